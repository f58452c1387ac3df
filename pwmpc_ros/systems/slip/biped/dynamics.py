"""The robot's kinematics and dynamics at one instant, with MuJoCo as a rigid-body library."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pwmpc_ros.arrays import Array
from pwmpc_ros.systems.slip.biped.legs import Leg, chain_of
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.model_file import TORSO
from pwmpc_ros.systems.slip.biped.robot import Robot

_PLANAR_ROWS = np.arange(0, 24, 2)
"""The rows for x, z and pitch in four stacked spatial Jacobians."""

_POSE_ERROR = 1e-4
"""How near [m, rad] a pose must come to what is asked of it."""


class FootState(NamedTuple):
    """Where a foot's contact point is, how far its toes point down, and the rates of those."""

    x: float
    z: float
    pitch: float
    vx: float
    vz: float
    pitch_rate: float


class _ContactPoint:
    """Writes a foot's spatial Jacobian and its rate, each of shape `(6, nv)`, into given arrays."""

    def __init__(self, model: Any, data: Any, leg: Leg, jacobian: Array, rate: Array) -> None:
        self._leg = leg
        self._origin = data.xpos[leg.body]
        self._turn = data.xmat[leg.body].reshape(3, 3)
        self._of_jacobian = (model, data, jacobian[:3], jacobian[3:])
        self._of_rate = (model, data, rate[:3], rate[3:])

    def update(self) -> list[float]:
        """Write both, and return the point's x, y and z."""
        leg = self._leg
        point = self._origin + self._turn.dot(leg.centre)
        point[2] -= leg.radius
        mujoco.mj_jac(*self._of_jacobian, point, leg.body)
        mujoco.mj_jacDot(*self._of_rate, point, leg.body)
        return point.tolist()


class Dynamics:
    """The terms of M q'' + h = S' tau + J' f, on a copy of the robot's model that never steps.

    `update` sets the attributes. It runs in every cycle, so it calls numpy as seldom as it can.
    J has six rows: the x, z and pitch of the left contact point, then of the right one.

    Attributes:
        feet: The left one, then the right one.
        jacobian, drift: J, and the acceleration J' q' that they have when q'' is 0.
        limbs: The indices in q of the joints that belong to neither leg.
    """

    def __init__(self, robot: Robot, gravity: float) -> None:
        self._robot = robot
        self._model = model = copy.copy(robot.model)
        model.opt.gravity[2] = -gravity
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
        self._data = data = mujoco.MjData(model)
        self.positions = data.qpos
        self.velocities = data.qvel
        in_legs = [joint for leg in robot.legs for joint in chain_of(model, leg.body)]
        self.limbs = [joint for joint in range(3, model.nv) if joint not in in_legs]
        self._reference = model.qpos0.copy()
        self._jacobians = np.zeros((24, model.nv))
        jacobians, rates = self._jacobians.reshape(2, 2, 6, model.nv)
        self._points = [
            _ContactPoint(model, data, *each)
            for each in zip(robot.legs, jacobians, rates, strict=True)
        ]
        self._centre = data.subtree_com[TORSO]
        self._velocity = data.subtree_linvel[TORSO]
        self._spin = data.subtree_angmom[TORSO]
        self.update(model.qpos0, np.zeros(model.nv))

    def update(self, positions: Array, velocities: Array) -> None:
        """Work out all terms at q and q'."""
        model = self._model
        data = self._data
        self.positions[:] = positions
        self.velocities[:] = velocities
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
        mujoco.mj_subtreeVel(model, data)
        left, right = [point.update() for point in self._points]
        planar = self._jacobians.take(_PLANAR_ROWS, axis=0)
        self.jacobian = planar[:6]
        rates = planar.dot(self.velocities)
        self.drift = rates[6:]
        speeds = rates.tolist()
        # In a plane, a foot's pitch is linear in q.
        turned = self.jacobian.dot(self.positions - self._reference).tolist()
        self.feet = (
            FootState(left[0], left[2], turned[2], *speeds[:3]),
            FootState(right[0], right[2], turned[5], *speeds[3:6]),
        )

    def pitch_error(self, side: int) -> tuple[float, float]:
        """Return how far a foot's toes point too far down, and the rate of that.

        A foot is to be level. One that stands on its toes lifts its heel as far as its ankle needs.
        """
        foot = self.feet[side]
        if ankle := self._robot.legs[side].on_toes:
            room = ankle.sign * self.positions[ankle.joint] - ankle.least
            if room < foot.pitch:
                return room, ankle.sign * self.velocities[ankle.joint]
        return foot.pitch, foot.pitch_rate

    def bias(self) -> Array:
        """Return h: gravity, the Coriolis forces, and the joints' dampers and springs."""
        return self._data.qfrc_bias - self._data.qfrc_passive

    def accelerations(self, forces: Array) -> Array:
        """Return the q'' that each row of generalised forces would cause: M^-1 times it."""
        result = np.empty_like(forces)
        mujoco.mj_solveM(self._model, self._data, result, forces)
        return result

    def centre_of_mass(self) -> tuple[float, float]:
        """Return its x and z."""
        x, _, z = self._centre.tolist()
        return x, z

    def momentum(self) -> tuple[float, float, float]:
        """Return, over the mass: the momentum in x and z, and the angular one about its centre."""
        vx, _, vz = self._velocity.tolist()
        return vx, vz, self._spin.item(1) / self._robot.mass

    def pose_for(self, centre: Array, feet: Array) -> Array | None:
        """Return an upright q with this centre of mass and these contact points, each as x, z.

        The terms are left at that q. It is None if the legs or the joints' ranges fall short.
        """
        robot = self._robot
        reference = self._model.qpos0
        still = np.zeros(len(reference))
        flat = [side for side, leg in enumerate(robot.legs) if leg.flat]
        held = [2, *self.limbs]
        rest = np.clip(reference, robot.lower, robot.upper)

        def errors(positions: Array) -> Array:
            self.update(positions, still)
            misplaced = np.array(self.feet)[:, :2] - feet
            off_centre = self.centre_of_mass() - centre
            tilts = [self.pitch_error(side)[0] for side in flat]
            return np.hstack([off_centre, *misplaced, tilts, (positions - rest)[held]])

        guess = reference.copy()
        guess[:2] = centre
        for leg in robot.legs:
            guess[leg.knee] = leg.straight + leg.bend
        guess = np.clip(guess, robot.lower, robot.upper)
        found = least_squares(errors, guess, bounds=(robot.lower, robot.upper), max_nfev=100)
        return found.x if abs(errors(found.x)).max() <= _POSE_ERROR else None

    def straight_height(self) -> float:
        """Return the height of the centre of mass over the feet, with the knees straight."""
        positions = self._model.qpos0.copy()
        for leg in self._robot.legs:
            positions[leg.knee] = leg.straight
        self.update(positions, np.zeros(len(positions)))
        return math.dist(self.centre_of_mass(), self.feet[0][:2])

    def velocities_for(self, velocity: Array, height: float) -> Array:
        """Return the q' with this (vx + L / (m height), vz), and with the feet and pitch still."""
        model = self._model
        centre = np.zeros((3, model.nv))
        mujoco.mj_jacSubtreeCom(model, self._data, centre, TORSO)
        spin = np.zeros((3, model.nv))
        mujoco.mj_angmomMat(model, self._data, spin, TORSO)
        centre[0] += spin[1] / (self._robot.mass * height)
        feet = [row for row in range(6) if row % 3 < 2 or self._robot.legs[row // 3].flat]
        rows = np.vstack([centre[::2], self.jacobian[feet], np.eye(model.nv)[[2, *self.limbs]]])
        return np.linalg.lstsq(rows, np.pad(velocity, (0, len(rows) - 2)), rcond=None)[0]
