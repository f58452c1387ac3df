# The biped learns to walk 10 m in the least time, from its own noisy walks.
version: 1
extends: biped

parameters:
  # A learned gait presses on its limits, so these are what the robot can keep up.
  min_swing_ticks: 5
  max_swing_speed: 5.0
  max_reach: 0.46
  min_height: 0.8
  friction: 0.7

task:
  objective: time

learning:
  margin: 0.015   # stance legs stay this far short of slack
  reserve: 0.35   # this share of each input's range is left to feedback
  trials: 3
