"""The robot's kinematics and dynamics at one instant, with MuJoCo as a rigid-body library."""

import copy
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.robot.libraries import mujoco
from pwmpc_ros.robot.robot import Robot


def without_contacts(robot: Robot, gravity: float) -> Any:
    """Return a copy of the robot's model, to compute with and never to step."""
    model = copy.copy(robot.model)
    model.opt.gravity = (0, 0, -gravity)
    model.opt.disableflags = mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    return model


class Dynamics:
    """The terms of M q'' + h = S' tau + J' f. Vectors are along the world's axes.

    `update` sets the attributes. It runs in every cycle, so it calls numpy as seldom as it can.

    Attributes:
        positions, velocities, angles: q, q', and the view of q that has the indices of q'.
        jacobians: J. For each foot, three rows for its contact point and three for its turning.
        twists, drifts: J q', and the acceleration J' q' that the feet have when q'' is 0.
        points: Each foot's contact point.
        centre, velocity: Those of the centre of mass.
        spin: The angular momentum about that.
    """

    def __init__(self, robot: Robot, gravity: float) -> None:
        self.robot = robot
        self.model = model = without_contacts(robot, gravity)
        self.data = data = mujoco.MjData(model)
        self.positions = data.qpos
        self.velocities = data.qvel
        self.angles = robot.angles(data.qpos)
        self._both = np.zeros((2, 2, 6, model.nv))
        self.jacobians, rates = self._both
        self._inertia = np.zeros((model.nv, model.nv))
        self.points = np.zeros((2, 3))
        self._feet = [
            (leg, data.xpos[leg.body], data.xmat[leg.body].reshape(3, 3), point, jacobian, rate)
            for leg, point, jacobian, rate in zip(
                robot.legs, self.points, self.jacobians, rates, strict=True
            )
        ]
        self.centre = data.subtree_com[robot.torso]
        self.velocity = data.subtree_linvel[robot.torso]
        self.spin = data.subtree_angmom[robot.torso]
        self.update(robot.upright, np.zeros(model.nv))

    def update(self, positions: Array, velocities: Array) -> None:
        """Work out all terms at q and q'."""
        model = self.model
        data = self.data
        self.positions[:] = positions
        self.velocities[:] = velocities
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
        mujoco.mj_subtreeVel(model, data)
        for leg, origin, turn, point, jacobian, rate in self._feet:
            np.add(origin, turn.dot(leg.centre), out=point)
            point[2] -= leg.radius
            mujoco.mj_jac(model, data, jacobian[:3], jacobian[3:], point, leg.body)
            mujoco.mj_jacDot(model, data, rate[:3], rate[3:], point, leg.body)
        self.twists, self.drifts = self._both.dot(self.velocities)

    def sole(self, side: int) -> Array:
        """Return the rotation of a sole, from being level and facing x."""
        leg, _, turn, *_ = self._feet[side]
        rotation: Array = turn.dot(leg.level.T)
        return rotation

    def bias(self) -> Array:
        """Return h: gravity, the Coriolis forces, and the joints' dampers and springs."""
        return self.data.qfrc_bias - self.data.qfrc_passive

    def inertia(self) -> Array:
        """Return M."""
        mujoco.mj_fullM(self.model, self.data, self._inertia)
        return self._inertia
