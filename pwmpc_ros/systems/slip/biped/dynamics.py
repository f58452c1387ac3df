"""The robot's terms in its plane, and how it stands there."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.dynamics import Dynamics
from pwmpc_ros.robot.libraries import mujoco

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


class PlanarDynamics(Dynamics):
    """Here q is x, z, pitch and the joints' angles.

    Attributes:
        feet: The left one, then the right one.
    """

    def update(self, positions: Array, velocities: Array) -> None:
        super().update(positions, velocities)
        # In a plane, a foot's pitch is linear in q.
        pitches = self.jacobians[:, 4].dot(self.positions - self.robot.upright).tolist()
        feet = zip(self.points.tolist(), pitches, self.twists.tolist(), strict=True)
        self.feet = [FootState(x, z, pitch, *twist[::2]) for (x, _, z), pitch, twist in feet]

    def pitch_error(self, side: int) -> tuple[float, float]:
        """Return how far a foot's toes point too far down, and the rate of that.

        A foot is to be level. One that stands on its toes lifts its heel as far as its ankle needs.
        """
        foot = self.feet[side]
        if ankle := self.robot.legs[side].on_toes:
            room = ankle.sign * self.positions[ankle.joint] - ankle.least
            if room < foot.pitch:
                return room, ankle.sign * self.velocities[ankle.joint]
        return foot.pitch, foot.pitch_rate

    def centre_of_mass(self) -> tuple[float, float]:
        """Return its x and z."""
        x, _, z = self.centre.tolist()
        return x, z

    def momentum(self) -> tuple[float, float, float]:
        """Return, over the mass: the momentum in x and z, and the angular one about its centre."""
        vx, _, vz = self.velocity.tolist()
        return vx, vz, self.spin.item(1) / self.robot.mass

    def pose_for(self, centre: Array, feet: Array) -> Array | None:
        """Return an upright q with this centre of mass and these contact points, each as x, z.

        The terms are left at that q. It is None if the legs or the joints' ranges fall short.
        """
        robot = self.robot
        reference = self.model.qpos0
        still = np.zeros(len(reference))
        flat = [side for side, leg in enumerate(robot.legs) if leg.flat]
        held = [2, *self.robot.limbs]
        rest = robot.rest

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
        guess = np.clip(guess, robot.least, robot.most)
        found = least_squares(errors, guess, bounds=(robot.least, robot.most), max_nfev=100)
        return found.x if abs(errors(found.x)).max() <= _POSE_ERROR else None

    def straight_height(self) -> float:
        """Return the height of the centre of mass over the feet, with the knees straight."""
        positions = self.model.qpos0.copy()
        for leg in self.robot.legs:
            positions[leg.knee] = leg.straight
        self.update(positions, np.zeros(len(positions)))
        return math.dist(self.centre_of_mass(), self.feet[0][:2])

    def velocities_for(self, velocity: Array, height: float) -> Array:
        """Return the q' with this (vx + L / (m height), vz), and with the feet and pitch still."""
        model = self.model
        centre = np.zeros((3, model.nv))
        mujoco.mj_jacSubtreeCom(model, self.data, centre, self.robot.torso)
        spin = np.zeros((3, model.nv))
        mujoco.mj_angmomMat(model, self.data, spin, self.robot.torso)
        centre[0] += spin[1] / (self.robot.mass * height)
        feet = [row for row in range(6) if row % 3 < 2 or self.robot.legs[row // 3].flat]
        rows = np.vstack(
            [
                centre[::2],
                self.jacobians[:, ::2].reshape(6, -1)[feet],
                np.eye(model.nv)[[2, *self.robot.limbs]],
            ]
        )
        return np.linalg.lstsq(rows, np.pad(velocity, (0, len(rows) - 2)), rcond=None)[0]
