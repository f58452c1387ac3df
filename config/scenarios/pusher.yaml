# A point pushes a square slider round a corner, in the least time. Units are SI.
# No schedule of sticking and sliding is given, so one is searched for.
version: 1
system: pusher

task:
  objective: time

controller:
  horizon: 15
  candidates: 4
