# A small car drives round an oval track, in the least time. Units are SI.
# `pwmpc run race_car --laps 20` goes on for lap after lap.
version: 1
system: race_car

task:
  objective: time

controller:
  horizon: 20
  candidates: 4
  backoff: 4      # an edge is skirted some 80 times in 20 laps, so 2 deviations would be too few
