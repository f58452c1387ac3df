# What all humanoids share. Extend it with a robot, as `g1` and `pwmpc new robot` do.
version: 1
extends: slip3d

task:
  tolerance: 0.08

controller:
  budget: 300   # about what fits in the node's deadline

plant:
  kind: mujoco
  delay: 0.01
