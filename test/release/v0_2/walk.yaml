extends: ../v0_1/short_walk.yaml
plant: {kind: continuous, noise: [0.001, 0.01], seed: 3}
