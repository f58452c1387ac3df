version: 1
system: sled.py:sled
first_trajectory:
  file: stored/sled_first.csv
controller: {horizon: 8}
