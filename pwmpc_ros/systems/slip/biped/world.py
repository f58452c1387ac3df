"""The simulated world: a robot on the ground, in MuJoCo."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.robot import Robot
from pwmpc_ros.systems.slip.terrain import Terrain

_GROUNDS = ("world/left_ground", "world/right_ground", "world/ground")
"""Each foot has its own copy of the ground, which is raised or lowered for each foothold. The last
copy is for all other parts of the robot."""

# The hardest contact that the integrator can take. On a softer one, a stance foot creeps.
_CONTACT_STEPS = 2
_CONTACT_IMPEDANCE = (0.99, 0.999, 0.001, 0.5, 2)
_FRICTION_IMPEDANCE_RATIO = 30

_TOUCH = 0.0003
"""A foot's switch closes within this height [m] of the ground."""

_EXTENT = 2000.0
"""Ground that is not flat reaches this far [m] to each side."""

_DEPTH = 1.0
"""It is made of slabs of this thickness [m], and twice as wide."""


class World:
    """The true robot, which the whole-body layer knows only by its joint states.

    Args:
        robot: The robot as its file states it. The world takes it over.
        mass_scale: The true mass over the stated one. The torso takes all of the difference.
        friction: The ground's coefficient.
        timestep: Of the integrator [s].

    Attributes:
        model, data: MuJoCo's own. The robot's bodies and geoms come first, as in `robot`.
        offsets: How far the ground is above the terrain: for each foot, and for the rest.
    """

    def __init__(
        self,
        robot: Robot,
        terrain: Terrain,
        *,
        gravity: float,
        mass_scale: float,
        friction: float,
        timestep: float,
    ) -> None:
        spec = robot.spec
        spec.option.gravity = (0, 0, -gravity)
        spec.option.timestep = timestep
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
        spec.option.impratio = _FRICTION_IMPEDANCE_RATIO
        _load_torso(spec.body(robot.model.body(robot.trunk).name), (mass_scale - 1) * robot.mass)
        soles = {geom: side for side, leg in enumerate(robot.legs) for geom in leg.geoms}
        for index, geom in enumerate(spec.geoms):
            geom.contype = 1 << soles.get(index, 2)
            geom.conaffinity = 0
        for layer, name in enumerate(_GROUNDS):
            ground = spec.worldbody.add_body(name=name, mocap=True)
            for shape in _ground_shapes(terrain):
                ground.add_geom(
                    **shape,
                    contype=0,
                    conaffinity=1 << layer,
                    priority=1,
                    friction=(friction, 0, 0),
                    solref=(_CONTACT_STEPS * timestep, 1),
                    solimp=_CONTACT_IMPEDANCE,
                )
        self.model: Any = spec.compile()
        self.data: Any = mujoco.MjData(self.model)
        self.mass = mass_scale * robot.mass
        self.offsets = self.data.mocap_pos[:, 2]
        self._legs = robot.legs
        self._terrain = terrain
        self._flat = terrain.flat
        self._joint_forces = self.data.qfrc_applied[3:]
        self._push = self.data.xfrc_applied[robot.trunk, :3:2]
        self._origins = self.data.xpos
        self._turns = self.data.xmat.reshape(-1, 3, 3)
        self._layers = self.model.body_mocapid[self.model.geom_bodyid].tolist()

    def place(self, positions: Array, velocities: Array, offsets: Array) -> None:
        """Begin at time 0, with this q and q'."""
        mujoco.mj_resetData(self.model, self.data)
        self.data.qpos = positions
        self.data.qvel = velocities
        self.offsets[:] = offsets
        mujoco.mj_forward(self.model, self.data)

    def step(self, torques: Array, push: tuple[float, float], steps: int) -> None:
        """Integrate under these joint torques, and a force in x and z on the torso's mass."""
        self._joint_forces[:] = torques
        self._push[:] = push
        mujoco.mj_step(self.model, self.data, steps)

    def sole_height(self, side: int) -> float:
        """Return the height of a foot's contact point over the terrain."""
        leg = self._legs[side]
        x, _, z = (self._origins[leg.body] + self._turns[leg.body].dot(leg.centre)).tolist()
        return z - leg.radius - (0.0 if self._flat else self._terrain.ground(x))

    def contacts(self) -> list[bool]:
        """Return whether the left foot, the right foot, and any other part touch the ground."""
        touched = {self._layers[geom] for geom in self.data.contact.geom.ravel().tolist()}
        feet = [
            side in touched or self.sole_height(side) <= self.offsets[side] + _TOUCH
            for side in (0, 1)
        ]
        return [*feet, 2 in touched]


def _ground_shapes(terrain: Terrain) -> Iterator[dict[str, Any]]:
    """Yield the geoms that the ground is made of: a plane, or a slab under each straight piece."""
    if terrain.flat:
        yield {"type": mujoco.mjtGeom.mjGEOM_PLANE, "size": (0, 0, 1)}
        return
    for piece in terrain.outline(-_EXTENT, _EXTENT):
        for (x0, z0), (x1, z1) in pairwise(piece):
            if x1 > x0:
                slope = math.atan2(z1 - z0, x1 - x0)
                middle = np.array([x0 + x1, 0, z0 + z1]) / 2
                yield {
                    "type": mujoco.mjtGeom.mjGEOM_BOX,
                    "size": (math.hypot(x1 - x0, z1 - z0) / 2, _DEPTH, _DEPTH / 2),
                    "pos": middle + _DEPTH / 2 * np.array([math.sin(slope), 0, -math.cos(slope)]),
                    "quat": (math.cos(slope / 2), 0, -math.sin(slope / 2), 0),
                }


def _load_torso(torso: Any, extra_mass: float) -> None:
    scale = 1 + extra_mass / torso.mass
    if scale <= 0:
        raise PwmpcError(
            f"`mass_scale` takes {-extra_mass:.3g} kg from a torso of {torso.mass:.3g} kg"
        )
    torso.mass *= scale
    torso.inertia = scale * np.array(torso.inertia)
