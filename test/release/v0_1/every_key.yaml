# With base.yaml, this sets every key of a scenario.
version: 1
extends: base.yaml
parameters: {drag: 0.4, distance: 2, integrator: euler}
task:
  start: {x: -2.5}
  goal: {x: 0.25, v: 0}
  objective: cost
  tolerance: 1e-3
  dwell: {snow: 2}
  successors: {ice: [snow]}
first_trajectory:
  schedule: [ice: 16, [snow, 16]]
  margin: 0.001
  time_limit: 600
controller:
  kind: iterative
  horizon: 010
  candidates: 3
  solver: compiled
  fallback_ticks: 4
learning: {iterations: 2, replan: yes, margin: 0.001, reserve: 0.05, trials: 2}
plant:
  kind: model
  delay: 0
  drop: 0
  seed: 7
  mass_scale: 1
  stiffness_scale: 1
  noise: [0, 0]
  ground: 0
  tolerance: 0.02
