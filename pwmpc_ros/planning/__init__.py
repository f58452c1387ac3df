"""Whole trajectories: the first one, those to a new goal, and checks of a system."""
