"""What passes between the layer and the joints. Arrays are in the order of `joint_names`."""

from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.robot import Robot

_STIFFNESS = 0.4
"""A joint's stiffness [Nm/rad], for each Nm of its torque limit."""

_DAMPING_SECONDS = 0.05
"""Its damping over its stiffness."""

_QUICKEST = 250.0
"""Neither may stop a light joint at more than this rate [1/s], or a motor's own loop would ring."""

_FORGETTING = 30.0
"""The rate at which the references give way to where the joints really are [1/s]."""


@dataclass(frozen=True)
class JointCommand:
    """Each motor gives `torque + stiffness (position - angle) + damping (velocity - rate)`."""

    position: Array
    velocity: Array
    torque: Array
    stiffness: Array
    damping: Array

    def torques(self, angles: Array, rates: Array) -> Array:
        """Return what the motors give in this state, before their limits."""
        feedback = self.stiffness * (self.position - angles) + self.damping * (
            self.velocity - rates
        )
        return self.torque + feedback


class Servo:
    """Makes joint commands of the QP's answers.

    The references are the QP's accelerations, integrated. So the gains only mend what the model
    lacks, such as a joint's friction, and never fight the QP.
    """

    def __init__(self, robot: Robot) -> None:
        limits = abs(robot.torque_range).min(axis=1)
        self._damping = np.minimum(
            _DAMPING_SECONDS * _STIFFNESS * limits, _QUICKEST * robot.inertias
        )
        self._stiffness = self._damping / _DAMPING_SECONDS
        self._last: JointCommand | None = None

    def command(
        self, elapsed: float, angles: Array, rates: Array, accelerations: Array, torques: Array
    ) -> JointCommand:
        """Return the command that follows the last one after `elapsed` seconds."""
        position, velocity = angles, rates
        if last := self._last:
            share = min(_FORGETTING * elapsed, 1.0)
            kept = 1 - share
            velocity = kept * (last.velocity + elapsed * accelerations) + share * rates
            position = kept * (last.position + elapsed * velocity) + share * angles
        self._last = JointCommand(position, velocity, torques, self._stiffness, self._damping)
        return self._last

    def damped(self) -> JointCommand:
        """Return the command under which the joints only resist being moved."""
        self._last = None
        none = np.zeros_like(self._damping)
        return JointCommand(none, none, none, none, self._damping)
