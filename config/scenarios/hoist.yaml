# A hoist lifts a load by 2 m in the least time, from one encoder. Units are SI.
version: 1
system: hoist

task:
  objective: time

controller:
  horizon: 20
  candidates: 4

learning:
  reserve: 0.1        # of the motor's force is left to feedback
