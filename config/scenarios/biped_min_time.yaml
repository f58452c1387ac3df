# The biped learns to walk 10 m in the least time, from its own noisy walks.
version: 1
extends: biped

parameters:
  # What the robot can do. A learned gait keeps within these.
  min_swing_ticks: 6
  max_swing_speed: 4.0
  friction: 0.7

task:
  objective: time
  successors: {left: [double], right: [double]}

learning:
  margin: 0.01    # stance legs stay this far short of slack
  reserve: 0.3    # this share of each input's range is left to feedback
