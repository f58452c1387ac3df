"""A piecewise system, its task, and the trajectories that are feasible for it."""
