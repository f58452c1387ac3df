# A rimless wheel rolls four spokes from rest to rest, in the least time. Units are SI.
# No schedule of impacts is given, so one is searched for.
version: 1
system: rimless_wheel

task:
  objective: time

controller:
  horizon: 25
  candidates: 4
