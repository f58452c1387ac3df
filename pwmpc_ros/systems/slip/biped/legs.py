"""Finds a robot's legs in its model: their soles, their knees and their ankles."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.model_file import TORSO, names_of
from pwmpc_ros.systems.slip.biped.settings import RobotSettings

_LEVEL = 0.002
"""Points of a foot that are within this height [m] of its lowest one belong to its sole."""

_FOOT_SHARE = 0.1
"""A shape of the shank is part of a point foot if it reaches into this lowest share of it."""

_TIP_RADIUS = 0.002
"""Of the ball [m] that stands in for a foot with no shape."""

_ANKLE_MARGIN = 0.3
"""A flat foot's contact point is this share of the sole's length from either end, or further."""

_ANKLE_ROOM = 0.15
"""A foot that stands on its toes keeps its ankle this far [rad] from the end of its range."""


@dataclass(frozen=True)
class Ankle:
    """An ankle whose foot stands on its toes.

    Attributes:
        joint: Its index in q.
        sign: Of its angle, as the toes go down.
        least: `sign` times the angle at which the heel must rise.
    """

    joint: int
    sign: float
    least: float


@dataclass(frozen=True)
class Leg:
    """A leg, whose contact point stands for the SLIP's foot.

    Attributes:
        body, geoms: The indices of the foot's body, and of the geoms that may touch the ground.
        centre, radius: The contact point is `radius` below `centre`, which is in the body's frame.
        heel, toe: How far the sole reaches behind the contact point, and ahead. 0 for a point.
        knee: The knee's index in q.
        straight, bend: The knee's angle when it is straight, and the sign in which it bends.
        on_toes: Its ankle, if the heel may rise.
    """

    body: int
    geoms: tuple[int, ...]
    centre: Array
    radius: float
    heel: float
    toe: float
    knee: int
    straight: float
    bend: float
    on_toes: Ankle | None

    @property
    def flat(self) -> bool:
        """Whether the foot is flat, and not a point."""
        return self.heel > 0


def chain_of(model: Any, body: int) -> list[int]:
    """Return the joints from the torso down to `body`, as indices into q."""
    joints: list[int] = []
    while body > TORSO:
        joints = [*np.flatnonzero(model.jnt_bodyid == body).tolist(), *joints]
        body = model.body_parentid[body]
    return joints


def balls_of(model: Any, data: Any, geom: int) -> list[tuple[Array, float]]:
    """Return the centres and radii of the balls whose convex hull is `geom`, in the world."""
    size = model.geom_size[geom]
    if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_BOX:
        corners = size * np.array(list(product((-1, 1), repeat=3)))
        radius = 0.0
    else:
        is_capsule = model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_CAPSULE
        corners = np.outer((-1, 1), (0, 0, size[1])) if is_capsule else np.zeros((1, 3))
        radius = float(size[0])
    centres = data.geom_xpos[geom] + corners @ data.geom_xmat[geom].reshape(3, 3).T
    return [(centre, radius) for centre in centres]


def shape_feet(spec: Any, settings: RobotSettings) -> None:
    """Give each foot in `spec` a shape that it can stand on.

    A foot that is only a site or a frame gets a small ball, if no shape reaches down to it. A leg
    with no ankle would rock on the corners of a box, so that becomes the upright capsule inside it.
    """
    model = spec.compile()
    reference = _reference(model)
    geoms = list(spec.geoms)
    for key in ("left_foot", "right_foot"):
        body, place = _foot(model, reference, key, getattr(settings, key))
        bottoms = _bottoms(model, reference, body)
        if len(chain_of(model, body)) == 2:
            for geom in bottoms:
                if geoms[geom].type == mujoco.mjtGeom.mjGEOM_BOX:
                    _round_off(geoms[geom], reference.geom_xmat[geom].reshape(3, 3))
        if min(bottoms.values(), default=math.inf) > place[2] + _LEVEL:
            centre = place + np.array([0, 0, _TIP_RADIUS])
            offset = (centre - reference.xpos[body]) @ reference.xmat[body].reshape(3, 3)
            spec.body(model.body(body).name).add_geom(size=(_TIP_RADIUS, 0, 0), pos=offset)


def _round_off(box: Any, turn: Array) -> None:
    """Make a capsule of `box`, along its most upright axis. `turn` is its pose in the world."""
    axis = int(np.argmax(abs(turn[2])))
    radius = 0.99 * min(box.size)  # A capsule must have some length.
    half = np.zeros(3)
    mujoco.mju_rotVecQuat(half, (box.size[axis] - radius) * np.eye(3)[axis], box.quat)
    box.type = mujoco.mjtGeom.mjGEOM_CAPSULE
    box.size = (radius, 0, 0)
    box.fromto = np.concatenate([box.pos - half, box.pos + half])
    box.pos = np.zeros(3)


def legs_of(model: Any, settings: RobotSettings) -> tuple[Leg, Leg]:
    """Return the left leg and the right one."""
    reference = _reference(model)
    left = _leg(model, reference, "left_foot", settings.left_foot, settings.stand_on)
    right = _leg(model, reference, "right_foot", settings.right_foot, settings.stand_on)
    if shared := set(chain_of(model, left.body)) & set(chain_of(model, right.body)):
        joint = model.joint(min(shared)).name
        raise PwmpcError(
            f"`left_foot` and `right_foot` both hang from the joint '{joint}'. Each needs a leg of "
            "its own, and `torso` is the body that both legs hang from"
        )
    return left, right


def _reference(model: Any) -> Any:
    """Return data with the file's own pose."""
    reference = mujoco.MjData(model)
    mujoco.mj_kinematics(model, reference)
    return reference


def _leg(model: Any, reference: Any, key: str, name: str, stand_on: str) -> Leg:
    """Describe the leg that ends in the body, geom or site `name`, from the reference pose."""
    body, _ = _foot(model, reference, key, name)
    chain = chain_of(model, body)
    if len(chain) not in (2, 3):
        raise PwmpcError(
            f"there are {len(chain)} joints from the torso to '{name}'. A leg has a hip and a "
            "knee, and an ankle if its foot is flat"
        )
    bottoms = _bottoms(model, reference, body)
    ground = min(bottoms.values())
    top = ground + _FOOT_SHARE * (reference.xanchor[chain[1], 2] - ground)
    geoms = tuple(geom for geom in bottoms if len(chain) == 3 or bottoms[geom] <= max(top, ground))
    balls = [ball for geom in geoms for ball in balls_of(model, reference, geom)]
    sole = [(centre, radius) for centre, radius in balls if centre[2] - radius <= ground + _LEVEL]
    radius = max(radius for _, radius in sole)
    centre = np.mean([centre for centre, _ in sole], axis=0)
    centre[2] = ground + radius
    heel = 0.0
    toe = 0.0
    on_toes = None
    lower_end = centre
    if len(chain) == 3:
        lower_end = reference.xanchor[chain[2]]
        back = min(centre[0] for centre, _ in sole)
        length = max(centre[0] for centre, _ in sole) - back
        if length < 10 * _LEVEL:
            raise PwmpcError(
                f"'{name}' has an ankle, so its sole must be flat, and level in the file's own pose"
            )
        if stand_on == "toes":
            heel = length
            on_toes = _ankle(model, reference, chain[2])
        else:  # Below the ankle, a force needs the least torque there.
            heel = np.clip(
                lower_end[0] - back, _ANKLE_MARGIN * length, (1 - _ANKLE_MARGIN) * length
            )
        toe = length - heel
        centre[0] = back + heel
    straight, bend = _knee(model, reference, chain, lower_end)
    return Leg(
        body=body,
        geoms=geoms,
        centre=(centre - reference.xpos[body]) @ reference.xmat[body].reshape(3, 3),
        radius=radius,
        heel=float(heel),
        toe=float(toe),
        knee=chain[1],
        straight=straight,
        bend=bend,
        on_toes=on_toes,
    )


def _foot(model: Any, reference: Any, key: str, name: str) -> tuple[int, Array]:
    """Return the body that is, or has, the part `name`, and where that part is."""
    kinds = (
        (names_of(model, "body"), range(model.nbody), reference.xpos),
        (names_of(model, "geom"), model.geom_bodyid, reference.geom_xpos),
        (names_of(model, "site"), model.site_bodyid, reference.site_xpos),
    )
    for names, bodies, places in kinds:
        if name and name in names:
            return int(bodies[names.index(name)]), places[names.index(name)]
    known = [each for names, _, _ in kinds for each in names if each not in ("", "world")]
    raise unknown_name(f"body, geom or site for `{key}`:", name[:80], known)


def _bottoms(model: Any, reference: Any, body: int) -> dict[int, float]:
    """Return the lowest z of each geom that moves as one with `body`."""
    welded = model.body_weldid[model.geom_bodyid] == model.body_weldid[body]
    return {
        geom: min(centre[2] - radius for centre, radius in balls_of(model, reference, geom))
        for geom in np.flatnonzero(welded).tolist()
    }


def _ankle(model: Any, reference: Any, joint: int) -> Ankle:
    sign = float(np.sign(reference.xaxis[joint, 1]))
    least = min(sign * model.jnt_range[joint]) if model.jnt_limited[joint] else -math.inf
    return Ankle(joint, sign, float(least) + _ANKLE_ROOM)


def _knee(model: Any, reference: Any, chain: list[int], lower_end: Array) -> tuple[float, float]:
    """Return the knee's straight angle, and the sign in which it bends.

    It bends to the side on which its range has more room, or else forward, as a person's does.
    """
    hip, knee = chain[:2]
    thigh = reference.xanchor[knee] - reference.xanchor[hip]
    shank = lower_end - reference.xanchor[knee]
    direction = float(np.sign(reference.xaxis[knee, 1]))
    bent_by = math.atan2(np.cross(thigh, shank)[1], thigh[::2] @ shank[::2])
    straight = float(model.qpos0[knee] - direction * bent_by)
    room = model.jnt_range[knee].mean() - straight if model.jnt_limited[knee] else 0.0
    return straight, direction if abs(room) < 0.01 else math.copysign(1.0, room)
