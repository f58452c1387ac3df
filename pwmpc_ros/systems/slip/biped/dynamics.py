"""The robot's kinematics and dynamics at one instant, with MuJoCo as a rigid-body library."""

import copy
import math

import numpy as np
from scipy.optimize import least_squares

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.robot import TORSO, Robot, chain_of

_PLANAR_ROWS = np.array([0, 2, 4, 6, 8, 10])
"""The rows for x, z and pitch in two feet's stacked spatial Jacobians."""

_HEIGHT_SHARE = 0.84
"""A robot walks well with its mass at this share of its height on straight legs,"""

_STANCE_SHARE = 0.49
"""and with this share of that for a `stance`."""

_POSE_ERROR = 1e-4
"""How near [m, rad] a pose must come to what is asked of it."""


class Dynamics:
    """The terms of M q'' + h = S' tau + J' f, on a copy of the robot's model that never steps.

    `update` sets the attributes. What concerns the feet has six rows: the x, z and pitch of the
    left contact point, then of the right one.

    Attributes:
        feet, foot_velocities: Where they are, and J q'.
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
        self.feet = np.zeros(6)
        self._jacobians = np.zeros((12, model.nv))
        self._jacobian_rates = np.zeros((12, model.nv))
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
        for side, leg in enumerate(self._robot.legs):
            point = data.xpos[leg.body] + data.xmat[leg.body].reshape(3, 3) @ leg.centre
            point[2] -= leg.radius
            self.feet[3 * side : 3 * side + 2] = point[::2]
            rows = self._jacobians[6 * side : 6 * side + 6]
            mujoco.mj_jac(model, data, rows[:3], rows[3:], point, leg.body)
            rows = self._jacobian_rates[6 * side : 6 * side + 6]
            mujoco.mj_jacDot(model, data, rows[:3], rows[3:], point, leg.body)
        self.jacobian = self._jacobians[_PLANAR_ROWS]
        self.feet[2::3] = self.jacobian[2::3] @ (self.positions - model.qpos0)
        self.foot_velocities = self.jacobian @ self.velocities
        self.drift = self._jacobian_rates[_PLANAR_ROWS] @ self.velocities

    def pitch_error(self, side: int) -> tuple[float, float]:
        """Return how far a foot's toes point too far down, and the rate of that.

        A foot is to be level. One that stands on its toes lifts its heel as far as its ankle needs.
        """
        pitch = float(self.feet[3 * side + 2])
        if ankle := self._robot.legs[side].on_toes:
            room = ankle.sign * self.positions[ankle.joint] - ankle.least
            if room < pitch:
                return room, ankle.sign * self.velocities[ankle.joint]
        return pitch, float(self.foot_velocities[3 * side + 2])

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
        x, _, z = self._data.subtree_com[TORSO].tolist()
        return x, z

    def momentum(self) -> tuple[float, float, float]:
        """Return, over the mass: the momentum in x and z, and the angular one about its centre."""
        vx, _, vz = self._data.subtree_linvel[TORSO].tolist()
        return vx, vz, float(self._data.subtree_angmom[TORSO, 1]) / self._robot.mass

    def pose_for(self, centre: Array, feet: Array) -> Array:
        """Return an upright q with this centre of mass and these contact points, each as x, z."""
        robot = self._robot
        reference = self._model.qpos0
        still = np.zeros(len(reference))
        flat = [side for side, leg in enumerate(robot.legs) if leg.flat]
        held = [2, *self.limbs]
        rest = np.clip(reference, robot.lower, robot.upper)

        def errors(positions: Array) -> Array:
            self.update(positions, still)
            misplaced = self.feet.reshape(2, 3)[:, :2] - feet
            off_centre = self.centre_of_mass() - centre
            tilts = [self.pitch_error(side)[0] for side in flat]
            return np.hstack([off_centre, *misplaced, tilts, (positions - rest)[held]])

        guess = reference.copy()
        guess[:2] = centre
        for leg in robot.legs:
            guess[leg.knee] = leg.straight + leg.bend
        guess = np.clip(guess, robot.lower, robot.upper)
        found = least_squares(errors, guess, bounds=(robot.lower, robot.upper), max_nfev=100)
        miss = abs(found.fun).max()
        if miss > _POSE_ERROR:
            height = _HEIGHT_SHARE * self._straight_height()
            on_soles = any(leg.flat and not leg.on_toes for leg in robot.legs)
            advice = ", or `stand_on: toes` if its ankles are the limit" if on_soles else ""
            raise PwmpcError(
                f"the robot cannot stand upright with its mass at x = {centre[0]:.3g}, "
                f"z = {centre[1]:.3g} and its feet at x = {feet[0, 0]:.3g} and {feet[1, 0]:.3g}: "
                f"its legs or its joints' ranges fall short by {miss:.2g}. Choose a `height` and "
                f"a `stance` that suit it, such as {height:.2g} and {_STANCE_SHARE * height:.2g}"
                + advice
            )
        return found.x

    def _straight_height(self) -> float:
        """Return the height of the centre of mass over the feet, with the knees straight."""
        positions = self._model.qpos0.copy()
        for leg in self._robot.legs:
            positions[leg.knee] = leg.straight
        self.update(positions, np.zeros(len(positions)))
        return math.dist(self.centre_of_mass(), self.feet[:2])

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
