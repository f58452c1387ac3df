# The Unitree G1 walks 10 m in MuJoCo, from an IMU and encoders. It needs the extras `mujoco` and
# `robots`. The walker's own parameters are for a robot of its size.
version: 1
extends: humanoid

plant:
  options:
    file: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
    torso: pelvis
    left_foot: left_ankle_roll_link
    right_foot: right_ankle_roll_link
    imu: imu_in_pelvis
    armature: 0.00016   # an estimate: a URDF cannot state its motors' inertia
    posture:
      left_shoulder_pitch_joint: 0.2
      left_shoulder_roll_joint: 0.5
      left_elbow_joint: 0.4
      right_shoulder_pitch_joint: 0.2
      right_shoulder_roll_joint: -0.5
      right_elbow_joint: 0.4
