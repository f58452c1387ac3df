# The SLIP walker goes 10 m, from rest to rest. Units are SI.
version: 1
system: slip

parameters:
  mass: 1.0
  gravity: 9.81
  stiffness: 65.4     # of each leg, before the input `delta` is added
  height: 0.85        # of the mass at rest
  stance: 0.5         # from the mass to the far foot at rest; the legs' length follows from it
  distance: 10.0
  clearance: 0.1      # how high a swinging foot rises
  period: 0.05
  integrator: rk4     # or euler, as in the paper
  # The first gait: 22 swings of 14 ticks, with 4 ticks of double support between them.
  stride: 0.45
  swing_ticks: 14
  double_ticks: 4

task:
  objective: cost

first_trajectory:
  margin: 0.005       # keeps the legs this far short of slack

controller:
  horizon: 30
  candidates: 1

plant:
  kind: model
