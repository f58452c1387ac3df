rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1711911932
  files:
  - duration:
      nanoseconds: 1711911932
    message_count: 69
    path: walk_bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1798701624335343857
  message_count: 69
  relative_file_paths:
  - walk_bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798701624335343857
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 35
    topic_metadata:
      name: /command
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pwmpc_ros/msg/SlipCommand
      type_description_hash: 
        RIHS01_cb911428fea9901e7b031915ae564642122a4ea19989fdce69bfffbb91427a63
  - message_count: 34
    topic_metadata:
      name: /state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pwmpc_ros/msg/SlipState
      type_description_hash: 
        RIHS01_24d479f369b508912cf339d34e4805c2502f0ce0c3a95da9c137d6d1e1aa7a75
  version: 8
