# A simulation reads this before the parameter file, which wins over it.
/**:
  ros__parameters:
    wait_for_start: false   # no robot stands beside a simulator
