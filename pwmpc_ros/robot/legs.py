"""Finds a robot's legs in its model: their soles, their knees and their ankles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.robot.model_file import part_named
from pwmpc_ros.robot.settings import RobotSettings
from pwmpc_ros.robot.shapes import LEVEL, balls_of, bottom_of, solid_geoms

_FOOT_SHARE = 0.1
"""A shape of the shank is part of a point foot if it reaches into this lowest share of it."""

_ABOUT_Y = 0.7
"""A joint pitches if its axis has this share along y."""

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
    """A leg, whose contact point stands for the template's foot. Joints are indices into q'.

    Attributes:
        body, geoms: The indices of the foot's body, and of the geoms that may touch the ground.
        centre, radius: The contact point is `radius` below `centre`, which is in the body's frame.
        level: The rotation of the body while the sole is level, and faces x.
        heel, toe, side: How far the sole reaches behind the contact point, ahead, and to each
            side. They are 0 for a point, and `side` is 0 in a plane.
        joints: Its own, from the hip down.
        pitching: Those of them at the hip, the knee and any ankle that turn about y.
        straight, bend: The knee's angle when it is straight, and the sign in which it bends.
        on_toes: Its ankle, if the heel may rise.
    """

    body: int
    geoms: tuple[int, ...]
    centre: Array
    radius: float
    level: Array
    heel: float
    toe: float
    side: float
    joints: tuple[int, ...]
    pitching: tuple[int, ...]
    straight: float
    bend: float
    on_toes: Ankle | None

    @property
    def flat(self) -> bool:
        """Whether the foot is flat, and not a point."""
        return self.heel > 0

    @property
    def knee(self) -> int:
        """The knee's joint."""
        return self.pitching[1]


def chain_of(model: Any, torso: int, body: int) -> list[int]:
    """Return the ids of the joints from `torso` down to `body`."""
    joints: list[int] = []
    while body > torso:
        joints = [*np.flatnonzero(model.jnt_bodyid == body).tolist(), *joints]
        body = model.body_parentid[body]
    return joints


def legs_of(model: Any, reference: Any, settings: RobotSettings, planar: bool) -> tuple[Leg, Leg]:
    """Return the left leg and the right one. `reference` has the file's own pose, upright."""
    torso = model.body(settings.torso).id
    names = {"left_foot": settings.left_foot, "right_foot": settings.right_foot}
    feet = [part_named(model, reference, key, name).body for key, name in names.items()]
    chains = [chain_of(model, torso, foot) for foot in feet]
    shared = sorted(set(chains[0]) & set(chains[1]))  # In three dimensions, a waist.
    if shared and (planar or shared in chains):
        raise PwmpcError(
            f"`left_foot` and `right_foot` both hang from the joint '{model.joint(shared[0]).name}'"
            ". Each needs a leg of its own, and `torso` is the body that both legs hang from"
        )
    left, right = (
        _leg(model, reference, foot, chain[len(shared) :], name, settings.stand_on, planar)
        for foot, chain, name in zip(feet, chains, names.values(), strict=True)
    )
    return left, right


def _pitching(model: Any, reference: Any, chain: list[int], name: str, planar: bool) -> list[int]:
    pitching = [joint for joint in chain if abs(reference.xaxis[joint, 1]) > _ABOUT_Y]
    if planar and len(chain) not in (2, 3):
        raise PwmpcError(
            f"there are {len(chain)} joints from the torso to '{name}'. A leg has a hip and a "
            "knee, and an ankle if its foot is flat"
        )
    if not planar and (len(chain) < 6 or len(pitching) < 3):
        raise PwmpcError(
            f"there are {len(chain)} joints from the torso to '{name}', of which {len(pitching)} "
            "turn about y. A leg needs three at the hip, a knee, and two at the ankle"
        )
    if len(pitching) < 3:
        return pitching
    heights = reference.xanchor[pitching, 2]
    knee = pitching[int(np.argmin(abs(heights - (heights[0] + heights[-1]) / 2)))]
    return [pitching[0], knee, pitching[-1]]


def _leg(
    model: Any, reference: Any, body: int, chain: list[int], name: str, stand_on: str, planar: bool
) -> Leg:
    pitching = _pitching(model, reference, chain, name, planar)
    has_an_ankle = len(pitching) == 3
    bottoms = {geom: bottom_of(model, reference, geom) for geom in solid_geoms(model, body)}
    ground = min(bottoms.values())
    top = ground + _FOOT_SHARE * (reference.xanchor[pitching[1], 2] - ground)
    geoms = tuple(geom for geom in bottoms if has_an_ankle or bottoms[geom] <= max(top, ground))
    balls = [ball for geom in geoms for ball in balls_of(model, reference, geom)]
    sole = [(centre, radius) for centre, radius in balls if centre[2] - radius <= ground + LEVEL]
    points = np.array([centre for centre, _ in sole])
    radius = max(radius for _, radius in sole)
    centre = np.append(points.mean(axis=0)[:2], ground + radius)
    lower_end = reference.xanchor[pitching[2]] if has_an_ankle else centre.copy()
    length, width, _ = np.ptp(points, axis=0) * has_an_ankle * (1, not planar, 0)
    if has_an_ankle and min(length, length if planar else width) < 10 * LEVEL:
        raise PwmpcError(
            f"'{name}' has an ankle, so its sole must be flat, and level in the file's own pose"
            + ("" if planar else ". Or give its size as `sole_length` and `sole_width`")
        )
    back = points[:, 0].min()
    on_toes = None
    if not planar:
        heel = length / 2
    elif stand_on == "toes" and has_an_ankle:
        heel = length
        on_toes = _ankle(model, reference, pitching[2])
    else:  # Below the ankle, a force needs the least torque there.
        heel = np.clip(lower_end[0] - back, _ANKLE_MARGIN * length, (1 - _ANKLE_MARGIN) * length)
    if has_an_ankle:
        centre[0] = back + heel
    level = reference.xmat[body].reshape(3, 3).copy()
    straight, bend = _knee(model, reference, pitching, lower_end)
    return Leg(
        body=body,
        geoms=geoms,
        centre=(centre - reference.xpos[body]) @ level,
        radius=radius,
        level=level,
        heel=float(heel),
        toe=float(length - heel),
        side=float(width / 2),
        joints=tuple(model.jnt_dofadr[chain].tolist()),
        pitching=tuple(model.jnt_dofadr[pitching].tolist()),
        straight=straight,
        bend=bend,
        on_toes=on_toes,
    )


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
    straight = float(model.joint(knee).qpos0[0] - direction * bent_by)
    room = model.jnt_range[knee].mean() - straight if model.jnt_limited[knee] else 0.0
    return straight, direction if abs(room) < 0.01 else math.copysign(1.0, room)
