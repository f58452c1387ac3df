"""Simulated plants, and the closed loop without ROS."""
