"""Chooses joint torques by a quadratic programme (QP) over weighted tasks.

The unknowns are u = [tau, f] / m: the joint torques and each foot's wrench (fx, fz, my), over the
robot's mass. The accelerations follow from them, q'' = M^-1 (S' tau + J' f - h), so every task is
linear in u. The QP minimises the weighted squares of the errors in

    J q'' + J' q'   each foot's acceleration,
    q''             the torso's pitch, a limb's place, and a joint that is about to leave its range,
    f / m           each foot's wrench,

within the torque limits, the friction cone |fx| <= mu fz, and the sole, -toe fz <= my <= heel fz.
"""

import math
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.systems.slip.biped.dynamics import Dynamics
from pwmpc_ros.systems.slip.biped.libraries import daqp
from pwmpc_ros.systems.slip.biped.robot import Robot
from pwmpc_ros.systems.slip.biped.settings import Tuning

_PITCH = 2
_UNBOUNDED = 1e30
_REGULARISATION = 1e-4
"""The weight of each unknown's own square. It makes the answer unique."""

_LIMB_WEIGHT = 0.1
_DAMPING_RATIO = 0.8


class FootTask(NamedTuple):
    """What one foot is to do, in x, z and pitch.

    Attributes:
        weight: Of the error in its acceleration.
        wrench: What the ground is to give it, over the robot's mass.
        supports: Whether it may push on the ground at all.
    """

    acceleration: tuple[float, float, float]
    weight: float
    wrench: tuple[float, float, float]
    supports: bool


class TorqueSolver:
    """The QP of one robot."""

    def __init__(self, robot: Robot, dynamics: Dynamics, tuning: Tuning) -> None:
        self._robot = robot
        self._dynamics = dynamics
        self._joints = joints = len(robot.joint_names)
        coordinates = robot.model.nv
        unknowns = joints + 6

        # The generalised force of each unknown, and last that of the bias.
        self._forces = np.zeros((unknowns + 1, coordinates))
        self._forces[:joints, -joints:] = robot.mass * np.eye(joints)

        # One task a row, as errors = tasks @ [u, 1]: the feet, the coordinates, the wrenches, u.
        self._feet = slice(0, 6)
        self._posture = slice(6, 6 + coordinates)
        self._wrench = slice(6 + coordinates, 12 + coordinates)
        self._tasks = np.zeros((12 + coordinates + unknowns, unknowns + 1))
        self._tasks[self._wrench, joints:-1] = np.eye(6)
        self._tasks[-unknowns:, :-1] = np.eye(unknowns)
        self._weights = np.full(len(self._tasks), _REGULARISATION)
        wrench_weights = self._weights[self._wrench].reshape(2, 3)
        wrench_weights[:, 0] = tuning.horizontal_force_weight
        wrench_weights[:, 1:] = tuning.vertical_force_weight
        # An error in a foot's pitch counts by how far it moves the ends of its sole.
        self._levers = [max(leg.heel, leg.toe) ** 2 for leg in robot.legs]

        self._posture_weights = np.zeros(coordinates)
        self._posture_weights[dynamics.limbs] = _LIMB_WEIGHT
        self._posture_weights[_PITCH] = tuning.pitch_weight
        frequencies = np.full(coordinates, tuning.joint_frequency)
        frequencies[_PITCH] = tuning.pitch_frequency
        self._stiffness = frequencies**2
        self._lookahead = 2 * _DAMPING_RATIO / frequencies
        # A held coordinate is one whose range is a single value.
        held = self._posture_weights > 0
        rest = np.clip(robot.model.qpos0, robot.lower, robot.upper)
        self._lowest = np.where(held, rest, robot.lower)
        self._highest = np.where(held, rest, robot.upper)
        self._limit_weights = np.where(held, self._posture_weights, tuning.joint_limit_weight)

        self._least_torques, self._most_torques = robot.torque_range.T.copy()
        self._cones = _cones(robot, tuning.friction)
        self._bounds = {
            (left, right): _bounds(robot, (left, right), len(self._cones))
            for left in (False, True)
            for right in (False, True)
        }

    def solve(self, left: FootTask, right: FootTask) -> Array | None:
        """Return the torques, within their limits, or None if the QP has no answer."""
        dynamics = self._dynamics
        tasks = self._tasks
        weights = self._weights
        mass = self._robot.mass
        self._forces[self._joints : -1] = mass * dynamics.jacobian
        self._forces[-1] = -dynamics.bias()
        accelerations = dynamics.accelerations(self._forces).T

        tasks[self._feet] = dynamics.jacobian.dot(accelerations)
        tasks[self._feet, -1] += dynamics.drift - (left.acceleration + right.acceleration)
        weights[self._feet] = (
            *(left.weight, left.weight, left.weight * self._levers[0]),
            *(right.weight, right.weight, right.weight * self._levers[1]),
        )

        # A PD law, written as a spring on where each coordinate is heading.
        heading = dynamics.positions + self._lookahead * dynamics.velocities
        excess = heading - np.minimum(np.maximum(heading, self._lowest), self._highest)
        accelerations[:, -1] += self._stiffness * excess
        tasks[self._posture] = accelerations
        weights[self._posture] = np.where(excess, self._limit_weights, self._posture_weights)

        tasks[self._wrench, -1] = [-part for part in left.wrench + right.wrench]

        normal = (tasks.T * weights).dot(tasks)
        hessian = normal[:-1, :-1].copy()
        gradient = normal[-1, :-1]
        upper, lower = self._bounds[left.supports, right.supports]
        answer, _, status, _ = daqp.solve(hessian, gradient, self._cones, upper, lower)
        if status < 1 or not math.isfinite(answer.dot(answer)):
            return None
        torques = mass * answer[: self._joints]
        return np.minimum(np.maximum(torques, self._least_torques), self._most_torques)


def _cones(robot: Robot, friction: float) -> Array:
    """Return the rows A of A u <= 0 that keep each wrench in its cone and on its sole."""
    rows = []
    for side, leg in enumerate(robot.legs):
        edges = [(1, -friction, 0), (-1, -friction, 0)]
        if leg.toe:
            edges += [(0, -leg.heel, 1), (0, -leg.toe, -1)]
        before = len(robot.joint_names) + 3 * side
        rows += [np.pad(edge, (before, 3 - 3 * side)) for edge in edges]
    return np.array(rows, dtype=float)


def _bounds(robot: Robot, supporting: tuple[bool, bool], cone_rows: int) -> tuple[Array, Array]:
    """Return the upper and the lower bounds on u, each followed by those on the cones' rows."""
    reach: list[float] = []
    for leg, supports in zip(robot.legs, supporting, strict=True):
        force = _UNBOUNDED if supports else 0.0
        reach += [force, force, force if leg.toe else 0.0]
    lowest, highest = robot.torque_range.T / robot.mass
    upper = np.concatenate([highest, reach, np.zeros(cone_rows)])
    lower = np.concatenate([lowest, np.negative(reach), np.full(cone_rows, -_UNBOUNDED)])
    return upper, lower
