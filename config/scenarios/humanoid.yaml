# What all humanoids share. Extend it with a robot, as `g1` and `pwmpc new robot` do.
version: 1
extends: slip3d

task:
  tolerance: 0.08

controller:
  backoff: 3.0
  budget: 300   # about what fits in the node's deadline

plant:
  kind: mujoco
  delay: 0.01

learning:
  margin: 0.01    # legs and feet keep this far from their limits
  reserve: 0.3    # this share of each input's range is left to feedback
  trials: 2
