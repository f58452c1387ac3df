"""A driver for the walker, in lockstep with the controller. It keeps the contract of 0.1.0.

It exits 0 once the controller reports the goal, and prints where the robot then stands.
"""

import sys

import numpy as np
import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time

from pwmpc_ros.msg import CommandEcho, SlipCommand, SlipState, Status

PERIOD = 0.05
SUBSTEPS = 250

body = np.array([0.0, 0.85])
velocity = np.zeros(2)
feet = np.array([[0.0229281548, 0.0], [-0.5, 0.0]])
loaded = [True, True]
echo = CommandEcho()
ticks = 0


def now():
    return Time(nanoseconds=1_700_000_000 * 10**9 + ticks * 50_000_000).to_msg()


def advance(command):
    """Run one period. A foot that is told to rise stays loaded until the period's end."""
    lifts = (command.left_foot_velocity_z, command.right_foot_velocity_z)
    dt = PERIOD / SUBSTEPS
    for _ in range(SUBSTEPS):
        body[:] += 0.5 * dt * velocity
        velocity[1] -= 9.81 * dt
        for foot, on_ground in zip(feet, loaded, strict=True):
            leg = body - foot
            length = np.hypot(*leg)
            if on_ground:
                force = (65.4 + command.stiffness_delta) * max(0.9937844919 - length, 0)
                velocity[:] += dt * force * leg / length
            else:
                foot[0] += dt * command.swing_velocity_x
        body[:] += 0.5 * dt * velocity
    for side, lift in enumerate(lifts):
        height = feet[side, 1] + PERIOD * lift
        loaded[side] = bool(height <= 0.03)
        feet[side, 1] = 0.0 if loaded[side] else height


def publish():
    state = SlipState(left_contact=loaded[0], right_contact=loaded[1], last_command=echo)
    state.header.frame_id = "odom"
    state.header.stamp = now()
    points = (state.position, state.velocity, state.left_foot, state.right_foot)
    for point, values in zip(points, (body, velocity, *feet), strict=True):
        point.x, point.z = values.tolist()
    states.publish(state)


def on_command(command):
    global ticks  # noqa: PLW0603
    if command.header.stamp == now() and command.valid_for > 0:
        echo.applied = True
        echo.state_stamp = echo.effect_stamp = now()
        advance(command)
        ticks += 1
        publish()


def on_status(status):
    if status.fault or status.goal_reached:
        print(f"{status.phase} at x = {body[0]:.1f}", status.fault)
        sys.exit(0 if status.goal_reached else 1)


rclpy.init()
node = rclpy.create_node("driver")
states = node.create_publisher(SlipState, "state", qos_profile_sensor_data)
node.create_subscription(SlipCommand, "command", on_command, qos_profile_sensor_data)
node.create_subscription(Status, "status", on_status, 10)
node.create_timer(0.2, publish)
rclpy.spin(node)
