# The spring-mass walker in three dimensions walks 10 m.
version: 1
system: slip3d

task:
  step_cost: 6.0   # learning weighs time against effort
