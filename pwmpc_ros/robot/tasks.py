"""What the whole-body QP may be asked for. Each task weighs the squares of a few errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.dynamics import Dynamics
from pwmpc_ros.robot.settings import Tuning

_DAMPING_RATIO = 0.8
_OF_EACH_FOOT = np.eye(12).reshape(2, 6, 12)
_OF_BOTH_FEET = _OF_EACH_FOOT[:, :3].sum(axis=0)


class Motion(NamedTuple):
    """`rows @ q''` is to be `wanted`."""

    rows: Array
    wanted: ArrayLike
    weights: ArrayLike


class Force(NamedTuple):
    """`rows @ f` is to be `wanted`. Here `f` is both feet's wrenches, over the robot's mass."""

    rows: Array
    wanted: ArrayLike
    weights: ArrayLike


def foot_motion(dynamics: Dynamics, side: int, wanted: ArrayLike, weights: ArrayLike) -> Motion:
    """A foot has this linear and angular acceleration."""
    return Motion(dynamics.jacobians[side], wanted - dynamics.drifts[side], weights)


def foot_wrench(side: int, wanted: ArrayLike, weights: ArrayLike) -> Force:
    """The ground gives a foot this force, and this moment about its contact point."""
    return Force(_OF_EACH_FOOT[side], wanted, weights)


def total_force(wanted: ArrayLike, weights: ArrayLike) -> Force:
    """The ground gives both feet together this force."""
    return Force(_OF_BOTH_FEET, wanted, weights)


class Posture:
    """Each joint outside the legs stays in its place, and each in a leg within its range.

    That is a PD law, written as a spring on where each joint is heading. A planar torso's pitch is
    held likewise.
    """

    def __init__(self, dynamics: Dynamics, tuning: Tuning) -> None:
        robot = dynamics.robot
        self._dynamics = dynamics
        size = robot.model.nv
        self._rows = np.eye(size)
        self._weights = np.zeros(size)
        self._weights[robot.limbs] = tuning.limb_weight
        frequencies = np.full(size, tuning.joint_frequency)
        if robot.planar:
            self._weights[2] = tuning.pitch_weight
            frequencies[2] = tuning.pitch_frequency
        self._stiffness = frequencies**2
        self._lookahead = 2 * _DAMPING_RATIO / frequencies
        held = self._weights > 0
        self._least = np.where(held, robot.rest, robot.least)
        self._most = np.where(held, robot.rest, robot.most)
        self._limit_weights = np.where(held, self._weights, 0.0)
        self._limit_weights[[j for leg in robot.legs for j in leg.joints]] = (
            tuning.joint_limit_weight
        )

    def __call__(self) -> Motion:
        """Return the task of this instant."""
        heading = self._dynamics.angles + self._lookahead * self._dynamics.velocities
        excess = heading - np.minimum(np.maximum(heading, self._least), self._most)
        weights = np.where(excess, self._limit_weights, self._weights)
        return Motion(self._rows, -self._stiffness * excess, weights)
