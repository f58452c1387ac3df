extends: slip
parameters: {distance: 1.8}
