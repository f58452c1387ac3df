# A car covers 300 m from rest to rest, in the least time. Units are SI.
# No schedule of gears is given: learning finds when to shift.
version: 1
system: gearbox

task:
  objective: time

controller:
  horizon: 15
  candidates: 4
