"""Chooses joint torques by a quadratic programme (QP) over weighted tasks.

The unknowns are the joints' accelerations, and each foot's wrench f over the robot's mass m. The
base's acceleration and the torques tau follow from M q'' + h = S' tau + m J' f, so every task is
linear in them. With tau as unknowns, light feet would make the problem all but singular.

The QP keeps the torque limits, each foot's contact wrench cone (Caron, Pham and Nakamura), and the
joints' limits on angle and speed.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.dynamics import Dynamics
from pwmpc_ros.robot.legs import Leg
from pwmpc_ros.robot.libraries import daqp
from pwmpc_ros.robot.rotations import about_z, yaw_of
from pwmpc_ros.robot.tasks import Force, Motion

_UNBOUNDED = 1e30
_REGULARISATION = 1e-4
"""The weight of the square of each torque and force, over the mass. It makes the answer unique."""

_SMOOTHING = 1e-6
"""The same for each joint's acceleration."""

_SOLE_SHARES = (0.88, 0.7)
"""In three dimensions, how much of a sole's length and width the centre of pressure may use."""

_BRAKING = 40.0
"""A joint comes up to an end of its range like a critically damped spring of this rate [rad/s]."""

_CLEARANCE = 0.02
"""It stops this far short of the end [rad]."""

_SPEED_SHARE = 0.9
_SPEED_SECONDS = 0.01
"""It comes up to that share of its top speed with this time constant."""

_HARDEST = 100.0
"""No limit demands a harder acceleration than this [rad/s^2], which a motor may not have."""


class TorqueSolver:
    """The QP of one robot.

    Attributes:
        torques, accelerations, wrenches: tau, q'' and f of the last answer that it found.
    """

    def __init__(self, dynamics: Dynamics, friction: float) -> None:
        self._dynamics = dynamics
        self._robot = robot = dynamics.robot
        self._joints = joints = len(robot.driven)
        self._base = 3 if robot.planar else 6

        # Each has a column for each unknown, and last one for what none of them causes.
        self._accelerations = np.zeros((robot.model.nv, joints + 13))
        self._accelerations[robot.driven, np.arange(joints)] = 1
        self._forces = np.zeros((robot.model.nv, joints + 13))
        self._regularisation = np.diag(np.repeat([_SMOOTHING, _REGULARISATION], [joints, 12]))

        ranges = np.array([robot.lower + _CLEARANCE, robot.upper - _CLEARANCE])
        self._ranges = ranges[:, robot.driven]
        self._speeds = np.outer((-_SPEED_SHARE, _SPEED_SHARE), robot.max_speed[robot.driven])
        self._cones = [_cone(leg, friction, robot.planar) for leg in robot.legs]
        self._axes = [_axes(leg, robot.planar) for leg in robot.legs]
        self._limits = {each: self._limits_for(each) for each in product((False, True), repeat=2)}
        self.torques = np.zeros(joints)
        self.accelerations = np.zeros(robot.model.nv)
        self.wrenches = np.zeros((2, 6))

    def solve(
        self, motions: Sequence[Motion], forces: Sequence[Force], supporting: tuple[bool, bool]
    ) -> bool:
        """Return whether it found an answer. Only the feet that are `supporting` may push."""
        joints = self._joints
        accelerations, torques = self._effects()
        rows, wanted, weights = (np.concatenate(parts) for parts in zip(*motions, strict=True))
        errors = rows.dot(accelerations)
        errors[:, -1] -= wanted
        normal = (errors.T * weights).dot(errors) + _REGULARISATION * torques.T.dot(torques)
        rows, wanted, weights = (np.concatenate(parts) for parts in zip(*forces, strict=True))
        weighted = rows.T * weights
        normal[joints:-1, joints:-1] += weighted.dot(rows)
        normal[-1, joints:-1] -= weighted.dot(wanted)
        cost = normal[:-1, :-1] + self._regularisation, normal[-1, :-1]

        limits, upper, lower = self._limits_now(supporting, torques)
        answer, _, status, _ = daqp.solve(*cost, limits, upper, lower)
        if status < 1:  # The motors cannot keep a joint within its limits.
            upper[:joints] = _UNBOUNDED
            lower[:joints] = -_UNBOUNDED
            answer, _, status, _ = daqp.solve(*cost, limits, upper, lower)
        if status < 1 or not math.isfinite(answer.dot(answer)):
            return False
        answer = np.append(answer, 1.0)
        least, most = self._robot.torque_range.T
        self.torques = np.minimum(np.maximum(self._robot.mass * torques.dot(answer), least), most)
        self.accelerations = accelerations.dot(answer)
        self.wrenches = answer[joints:-1].reshape(2, 6)
        return True

    def _effects(self) -> tuple[Array, Array]:
        """Return how q'', and tau over the mass, depend on the unknowns."""
        dynamics = self._dynamics
        robot = self._robot
        base = self._base
        inertia = dynamics.inertia()
        forces = self._forces
        forces[:, : self._joints] = inertia[:, robot.driven]
        forces[:, self._joints : -1] = -robot.mass * dynamics.jacobians.reshape(12, -1).T
        forces[:, -1] = dynamics.bias()
        of_the_base = self._accelerations[:base] = -np.linalg.solve(
            inertia[:base, :base], forces[:base]
        )
        torques = (forces + inertia[:, :base].dot(of_the_base))[robot.driven]
        return self._accelerations, torques / robot.mass

    def _limits_for(self, supporting: tuple[bool, ...]) -> tuple[Array, Array, Array]:
        """Return room for the rows of the cones and the torques, and all the bounds."""
        cones = sum(len(cone) for cone, on in zip(self._cones, supporting, strict=True) if on)
        reach = _UNBOUNDED * np.ravel(np.array(self._axes) * np.array(supporting)[:, None])
        rows = cones + self._joints
        upper = np.concatenate([np.zeros(self._joints), reach, np.zeros(rows)])
        lower = np.concatenate([np.zeros(self._joints), -reach, np.full(rows, -_UNBOUNDED)])
        return np.zeros((rows, self._joints + 12)), upper, lower

    def _limits_now(
        self, supporting: tuple[bool, bool], torques: Array
    ) -> tuple[Array, Array, Array]:
        dynamics = self._dynamics
        robot = self._robot
        joints = self._joints
        limits, upper, lower = self._limits[supporting]
        row = 0
        for side, cone in enumerate(self._cones):
            if supporting[side]:
                first = joints + 6 * side
                turned = cone.reshape(-1, 3).dot(self._heading(side).T)
                limits[row : row + len(cone), first : first + 6] = turned.reshape(-1, 6)
                row += len(cone)
        limits[row:] = torques[:, :-1]
        lower[-joints:], upper[-joints:] = robot.torque_range.T / robot.mass - torques[:, -1]

        rates = dynamics.velocities[robot.driven]
        heading = dynamics.angles[robot.driven] + 2 / _BRAKING * rates
        by_angle = _BRAKING**2 * (self._ranges - heading)
        by_speed = (self._speeds - rates) / _SPEED_SECONDS
        lower[:joints] = np.minimum(np.maximum(by_angle[0], by_speed[0]), _HARDEST)
        upper[:joints] = np.maximum(np.minimum(by_angle[1], by_speed[1]), -_HARDEST)
        return limits, upper, lower

    def _heading(self, side: int) -> Array:
        """Return the rotation about z that a foot has."""
        if self._robot.planar:
            return np.eye(3)
        return about_z(yaw_of(self._dynamics.sole(side)))


def _axes(leg: Leg, planar: bool) -> list[bool]:
    """Return which parts of a wrench a foot can bear."""
    return [True, not planar, True, not planar, leg.toe > 0, not planar]


def _cone(leg: Leg, friction: float, planar: bool) -> Array:
    """Return the rows A of A f <= 0, for a wrench along the foot's own axes."""
    signs = (1, -1)
    rows: list[tuple[float, ...]] = [(sign, 0, -friction, 0, 0, 0) for sign in signs]
    if planar:
        rows += [(0, 0, -leg.heel, 0, 1, 0), (0, 0, -leg.toe, 0, -1, 0)] if leg.toe else []
        return np.array(rows, dtype=float)
    x = _SOLE_SHARES[0] * leg.toe
    y = _SOLE_SHARES[1] * leg.side
    rows += [(0, sign, -friction, 0, 0, 0) for sign in signs]
    rows += [(0, 0, -y, sign, 0, 0) for sign in signs]
    rows += [(0, 0, -x, 0, sign, 0) for sign in signs]
    rows += [
        (a * y, b * x, -friction * (x + y), sign * a * friction, sign * b * friction, sign)
        for sign, a, b in product(signs, repeat=3)
    ]
    return np.array(rows, dtype=float)
