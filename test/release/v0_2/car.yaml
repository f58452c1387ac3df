extends: gearbox
task:
  goal: {s: 40, v: 0}
