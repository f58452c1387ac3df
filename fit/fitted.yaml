version: 1
extends: hoist
uncertain:
  imbalance: [4.7159501, 0.29]
  drag: [2.3043443, 0.18]
  friction: [1.2806104, 0.32]
