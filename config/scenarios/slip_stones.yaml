# The walker crosses six stones 20 cm wide, with gaps of 25 cm, with noisy sensors.
version: 1
extends: slip

parameters:
  distance: 5.4
  terrain:
    - {kind: stones, at: 1.0, count: 6, length: 0.2, gap: 0.25}
  stride: 0.3
  swing_ticks: 7
  double_ticks: 2
  position_weight: 0.0001   # a walker that hurries has no room left for feedback
  stiffness_weight: 0.1

plant:
  kind: continuous
  noise: [0.002, 0.02]
