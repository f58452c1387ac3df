# The walker climbs five steps of 8 cm, on the continuous plant with noisy sensors.
version: 1
extends: slip

parameters:
  distance: 5.0
  terrain:
    - {kind: steps, at: 1.5, count: 5, rise: 0.08, length: 0.4}
  stride: 0.25
  swing_ticks: 6
  double_ticks: 2
  position_weight: 0.0001   # a walker that hurries has no room left for feedback
  stiffness_weight: 0.1

plant:
  kind: continuous
  noise: [0.002, 0.02]
