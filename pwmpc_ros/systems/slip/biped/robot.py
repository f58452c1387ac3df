"""A planar biped: its joints, its soles, and its kinematics."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.systems.slip.biped.libraries import mujoco
from pwmpc_ros.systems.slip.biped.model_file import BASE, names_of, planar_spec, read_model
from pwmpc_ros.systems.slip.biped.settings import RobotSettings

TORSO = 1
"""The index of the torso among the bodies of a `Robot`."""

_LEVEL = 0.002
"""Points of a foot that are within this height [m] of its lowest one belong to its sole."""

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


class Robot:
    """A robot in the coordinates q = [x, z, pitch, *joint angles], where x and z are the torso's.

    Attributes:
        spec, model: MuJoCo's description of it, with no ground.
        legs: The left one, then the right one.
        lower, upper: The range of each coordinate, with the knees kept bent.
        torque_range: Shape `(joints, 2)`.
    """

    def __init__(self, settings: RobotSettings) -> None:
        path = Path(settings.file)
        source = read_model(path)
        try:
            self.spec = planar_spec(source, settings.torso)
            self.model = self.spec.compile()
            self.legs = _legs(self.model, settings)
        except (PwmpcError, ValueError) as error:
            raise PwmpcError(f"{path}: {error}") from None
        model = self.model
        self.mass = float(model.body_mass.sum())
        self.joint_names = tuple(model.joint(j).name for j in range(len(BASE), model.njnt))
        self.torque_range = model.jnt_actfrcrange[len(BASE) :].copy()
        self.lower = np.where(model.jnt_limited, model.jnt_range[:, 0], -np.inf)
        self.upper = np.where(model.jnt_limited, model.jnt_range[:, 1], np.inf)
        for leg in self.legs:
            straightest = leg.straight + leg.bend * settings.tuning.min_knee_bend
            if leg.bend > 0:
                self.lower[leg.knee] = max(self.lower[leg.knee], straightest)
            else:
                self.upper[leg.knee] = min(self.upper[leg.knee], straightest)
            if self.lower[leg.knee] >= self.upper[leg.knee]:
                knee = model.joint(leg.knee).name
                raise PwmpcError(f"{path}: the knee '{knee}' cannot bend by `min_knee_bend`")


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


def _legs(model: Any, settings: RobotSettings) -> tuple[Leg, Leg]:
    reference = mujoco.MjData(model)
    mujoco.mj_kinematics(model, reference)
    left = _leg(model, reference, "left_foot", settings.left_foot, settings.stand_on)
    right = _leg(model, reference, "right_foot", settings.right_foot, settings.stand_on)
    if shared := set(chain_of(model, left.body)) & set(chain_of(model, right.body)):
        joint = model.joint(min(shared)).name
        raise PwmpcError(
            f"`left_foot` and `right_foot` both hang from the joint '{joint}'. Each needs a leg of "
            "its own, and `torso` is the body that both legs hang from"
        )
    return left, right


def _leg(model: Any, reference: Any, key: str, name: str, stand_on: str) -> Leg:
    """Describe the leg that ends in the body or geom `name`, from the reference pose."""
    body, geoms = _foot(model, key, name)
    chain = chain_of(model, body)
    if len(chain) not in (2, 3):
        raise PwmpcError(
            f"there are {len(chain)} joints from the torso to '{name}'. A leg has a hip and a "
            "knee, and an ankle if its foot is flat"
        )
    balls = [ball for geom in geoms for ball in balls_of(model, reference, geom)]
    ground = min(centre[2] - radius for centre, radius in balls)
    sole = [(centre, radius) for centre, radius in balls if centre[2] - radius <= ground + _LEVEL]
    centre = np.mean([centre for centre, _ in sole], axis=0)
    radius = sole[0][1]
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


def _foot(model: Any, key: str, name: str) -> tuple[int, tuple[int, ...]]:
    """Return the body and the geoms of the foot `name`."""
    bodies = names_of(model, "body")
    geoms = names_of(model, "geom")
    if name and name in bodies:
        body = bodies.index(name)
        if not model.body_geomnum[body]:
            raise PwmpcError(f"the body '{name}' has no geom to stand on")
        return body, tuple(np.flatnonzero(model.geom_bodyid == body).tolist())
    if name and name in geoms:
        return int(model.geom_bodyid[geoms.index(name)]), (geoms.index(name),)
    raise unknown_name(f"body or geom for `{key}`:", name[:80], filter(None, bodies[2:] + geoms))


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
