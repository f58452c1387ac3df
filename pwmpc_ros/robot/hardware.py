"""A simulated robot as its driver has it: noisy encoders and an IMU, and motors that obey late."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.joints import JointCommand
from pwmpc_ros.robot.robot import Robot
from pwmpc_ros.robot.world import STEPS_PER_CYCLE, World


class Sensors(NamedTuple):
    """What is read at one `time`. The IMU's readings are along its own axes."""

    time: float
    angles: Array
    rates: Array
    gyro: Array
    accelerometer: Array


class SimulatedHardware:
    """Each cycle: `read`, `send` the answer, and `advance`.

    Attributes:
        torques: What the motors last gave.
    """

    def __init__(self, robot: Robot, world: World, cycle: float) -> None:
        self.robot = robot
        self.world = world
        self._cycle = cycle
        self._sensing = sensing = robot.settings.sensing
        self._angles = robot.angles(world.data.qpos)
        self._delay = round(sensing.joint_delay / world.model.opt.timestep)
        joints = len(robot.driven)
        self._noise = np.repeat(
            [
                sensing.angle_noise,
                sensing.rate_noise,
                sensing.gyro_noise,
                sensing.accelerometer_noise,
            ],
            [joints, joints, 3, 3],
        )
        self._parts = np.cumsum([0, joints, joints, 3, 3]).tolist()

    def reset(self, positions: Array, seed: int) -> None:
        """Begin at rest at this q. The robot stays as it is until its first command."""
        world = self.world
        world.place(positions, np.zeros(world.model.nv))
        self._random = np.random.default_rng([seed, 2])
        sizes = np.repeat([self._sensing.gyro_bias, self._sensing.accelerometer_bias], 3)
        self._bias = sizes * self._random.choice([-1, 1], 6)
        turn = world.data.site_xmat[world.model.sensor_objid[0]].reshape(3, 3)
        self._imu = np.append(np.zeros(3), -world.model.opt.gravity @ turn)
        self._steps = 0
        self._sent: deque[tuple[int, JointCommand]] = deque()
        self._command: JointCommand | None = None
        self.torques = np.zeros(len(self.robot.driven))

    def read(self) -> Sensors:
        """Return this cycle's readings."""
        driven = self.robot.driven
        exact = np.concatenate(
            [self._angles[driven], self.world.data.qvel[driven], self._imu + self._bias]
        )
        read = exact + self._noise * self._random.standard_normal(len(exact))
        parts = [read[first:end] for first, end in zip(self._parts, self._parts[1:], strict=False)]
        return Sensors(self._steps // STEPS_PER_CYCLE * self._cycle, *parts)

    def send(self, command: JointCommand) -> None:
        """Take a command, which acts after the joints' delay."""
        self._command = self._command or command
        self._sent.append((self._steps + self._delay, command))

    def advance(self) -> None:
        """Move on by one cycle. The IMU gives its mean over that time."""
        data = self.world.data
        driven = self.robot.driven
        least, most = self.robot.torque_range.T
        imu = np.zeros(6)
        for _ in range(STEPS_PER_CYCLE):
            while self._sent and self._sent[0][0] <= self._steps:
                self._command = self._sent.popleft()[1]
            self._steps += 1
            if self._command:
                wanted = self._command.torques(self._angles[driven], data.qvel[driven])
                self.torques = np.minimum(np.maximum(wanted, least), most)
                self.world.step(self.torques, 1)
                imu += data.sensordata
        if self._command:
            self._imu = imu / STEPS_PER_CYCLE
