extends: every_key.yaml
first_trajectory: {file: stored/sled_first.csv}
