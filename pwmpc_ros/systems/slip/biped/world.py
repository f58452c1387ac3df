"""The simulated world: a robot on the ground, in MuJoCo."""

from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.robot import Robot

_TORSO = 1
_GROUNDS = ("left_ground", "right_ground", "ground")
"""Each foot has a level ground of its own, whose height is that of its foothold. The last is for
all other parts of the robot."""

# The hardest contact that the integrator can take. On a softer one, a stance foot creeps.
_CONTACT_STEPS = 2
_CONTACT_IMPEDANCE = (0.99, 0.999, 0.001, 0.5, 2)
_FRICTION_IMPEDANCE_RATIO = 30

_TOUCH = 0.0003
"""A foot's switch closes within this height [m] of the ground."""


class World:
    """The true robot, which the whole-body layer knows only by its joint states.

    Args:
        robot: The robot as its file states it. The world takes it over.
        mass_scale: The true mass over the stated one. The torso takes all of the difference.
        friction: The ground's coefficient.
        timestep: Of the integrator [s].

    Attributes:
        model, data: MuJoCo's own. The robot's bodies and geoms come first, as in `robot`.
        floors: The height of the ground under each foot, and under the rest. It may be set.
    """

    def __init__(
        self, robot: Robot, gravity: float, mass_scale: float, friction: float, timestep: float
    ) -> None:
        spec = robot.spec
        spec.option.gravity = (0, 0, -gravity)
        spec.option.timestep = timestep
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = _FRICTION_IMPEDANCE_RATIO
        _load_torso(spec.bodies[_TORSO], (mass_scale - 1) * robot.mass)
        soles = {geom: side for side, leg in enumerate(robot.legs) for geom in leg.geoms}
        for index, geom in enumerate(spec.geoms):
            geom.contype = 1 << soles.get(index, 2)
            geom.conaffinity = 0
        for layer, name in enumerate(_GROUNDS):
            spec.worldbody.add_body(name=f"world/{name}", mocap=True).add_geom(
                type=mujoco.mjtGeom.mjGEOM_PLANE,
                size=(0, 0, 1),
                contype=0,
                conaffinity=1 << layer,
                priority=1,
                friction=(friction, 0, 0),
                solref=(_CONTACT_STEPS * timestep, 1),
                solimp=_CONTACT_IMPEDANCE,
            )
        self.model: Any = spec.compile()
        self.data: Any = mujoco.MjData(self.model)
        self.mass = float(self.model.body_mass.sum())
        self.floors = self.data.mocap_pos[:, 2]
        self._legs = robot.legs
        self._first_ground = robot.model.ngeom

    def place(self, positions: Array, velocities: Array, floors: Array) -> None:
        """Begin at time 0, with this q and q'."""
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos = positions
        self.data.qvel = velocities
        self.floors[:] = floors
        mujoco.mj_forward(self.model, self.data)

    def step(self, torques: Array, push: tuple[float, float], steps: int) -> None:
        """Integrate under these joint torques, and a force in x and z on the torso's mass."""
        self.data.qfrc_applied[3:] = torques
        self.data.xfrc_applied[_TORSO, :3:2] = push
        mujoco.mj_step(self.model, self.data, steps)

    def sole_height(self, side: int) -> float:
        """Return the height of a foot's contact point."""
        leg = self._legs[side]
        centre = self.data.xpos[leg.body, 2] + self.data.xmat[leg.body, 6:] @ leg.centre
        return float(centre) - leg.radius

    def contacts(self) -> list[bool]:
        """Return whether the left foot, the right foot, and any other part touch the ground."""
        touching = self.data.contact.geom1.tolist()  # Of a pair, MuJoCo puts the plane first.
        contacts = [self._first_ground + layer in touching for layer in range(len(_GROUNDS))]
        for side in (0, 1):
            contacts[side] = contacts[side] or self.sole_height(side) <= self.floors[side] + _TOUCH
        return contacts


def _load_torso(torso: Any, extra_mass: float) -> None:
    scale = 1 + extra_mass / torso.mass
    if scale <= 0:
        raise PwmpcError(
            f"`mass_scale` takes {-extra_mass:.3g} kg from a torso of {torso.mass:.3g} kg"
        )
    torso.mass *= scale
    torso.inertia = scale * np.array(torso.inertia)
