extends: slip_min_time_dwell
parameters:
  mass: 1.0
  gravity: 9.81
  stiffness: 65.4
  height: 0.85
  stance: 0.5
  distance: 1.8
  clearance: 0.1
  period: 0.05
  integrator: rk4
  stride: 0.45
  swing_ticks: 14
  double_ticks: 4
controller: {candidates: 5}
