# A one-legged hopper covers 3 m and a gap of 0.8 m, in the least time. Units are SI.
# No schedule of jumps is given, so one is searched for.
version: 1
system: hopper

task:
  objective: time

controller:
  horizon: 30
  candidates: 3
