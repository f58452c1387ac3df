rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 3853110695
  files:
  - duration:
      nanoseconds: 3853110695
    message_count: 99
    path: car_bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1798701642681429436
  message_count: 99
  relative_file_paths:
  - car_bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798701642681429436
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 64
    topic_metadata:
      name: /state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pwmpc_ros/msg/SystemState
      type_description_hash: 
        RIHS01_91dee827e900bf12ff46f887173aef0a6aa5aad59821637e72e7242cb9fb9120
  - message_count: 35
    topic_metadata:
      name: /command
      offered_qos_profiles: ''
      serialization_format: cdr
      type: pwmpc_ros/msg/SwitchedCommand
      type_description_hash: 
        RIHS01_c2f4930254e371ac5e4b2c6d1562a2b3fa78b080b8818c97c9a8fc6a5a46c40e
  version: 8
