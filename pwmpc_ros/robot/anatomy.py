"""Finds a humanoid's torso and feet in its model file, from their places alone."""

import re
from typing import Any, NamedTuple

import numpy as np

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.robot.legs import chain_of
from pwmpc_ros.robot.model_file import hanging_from, names_of, reference_pose
from pwmpc_ros.robot.shapes import LEVEL, balls_of, solid_geoms

_LEFT = re.compile(r"(?i:left|(^|[^a-z])l([^a-z]|$))|^L[A-Z]|^[lL](leg|foot|ankle)")
_IMU = re.compile(r"(?i)imu")

_WAIST_JOINTS = 3

_CARRIER = 0.01
"""A body that only carries the robot has less than this share of its mass."""

_SOLE = (0.28, 0.13)
"""The length and the width of a sole that the file does not show, over the leg's length."""

_ANKLE_HEIGHT = 0.1
"""Likewise, how far it is below an ankle that has no frame under it."""


class Anatomy(NamedTuple):
    """The `options` that name a robot's parts, and in words what had to be guessed."""

    options: dict[str, Any]
    guesses: list[str]


def anatomy_of(model: Any, named: dict[str, str]) -> Anatomy:
    """Return the robot in `model`. `named` holds those of `torso` and the feet that are known."""
    reference = reference_pose(model)
    names = names_of(model, "body")
    torso = names.index(named["torso"]) if named.get("torso") in names else _torso(model)
    feet = _feet(model, reference, torso, named)
    options: dict[str, Any] = {"torso": names[torso]}
    options |= {key: names[foot] for key, foot in feet.items()}
    options |= named
    for key, name in options.items():
        if not name:
            raise PwmpcError(f"the body that seems to be its `{key}` has no name: give it one")
    if imu := _imu(model, torso, list(feet.values())):
        options["imu"] = imu
    guesses = []
    for foot in list(feet.values())[:1]:
        if not _has_a_sole(model, reference, foot):
            leg = chain_of(model, torso, foot)
            length = float(np.ptp(reference.xanchor[leg[-6:], 2]))
            sizes = [round(share * length, 3) for share in _SOLE]
            options |= {"sole_length": sizes[0], "sole_width": sizes[1]}
            guesses.append(
                "its feet have no flat shape, so `sole_length` and `sole_width` are guesses"
            )
            if reference.xpos[foot, 2] > reference.xanchor[leg[-1], 2] - LEVEL:
                options["sole_depth"] = round(_ANKLE_HEIGHT * length, 3)
                guesses.append("no frame lies under its ankles, so `sole_depth` is a guess")
    return Anatomy(options, guesses)


def _torso(model: Any) -> int:
    """Return the topmost body of the heaviest tree, below any that only carry it on base joints."""
    if model.nbody < 2:
        raise PwmpcError("it has no bodies")
    top = torso = 1 + int(np.argmax(model.body_subtreemass[1:]))
    while True:
        children = np.flatnonzero(model.body_parentid == torso)
        is_light = model.body_mass[torso] < _CARRIER * model.body_subtreemass[top]
        if not (is_light and len(children) == 1):
            return torso
        torso = int(children[0])


def _feet(model: Any, reference: Any, torso: int, named: dict[str, str]) -> dict[str, int]:
    """Return the lowest frames of the two limbs that reach lowest, unless both are named."""
    names = names_of(model, "body")
    keys = ("left_foot", "right_foot")
    if all(key in named for key in keys):
        return {key: names.index(named[key]) for key in keys if named[key] in names}
    if any(key in named for key in keys):
        raise PwmpcError("name both --left-foot and --right-foot, or neither")
    own = hanging_from(model, torso)
    jointed = [body for body in own[1:] if model.body_jntnum[body]]
    ends = [body for body in jointed if not set(hanging_from(model, body)[1:]) & set(jointed)]
    ends.sort(key=lambda body: reference.xpos[body, 2])
    heights = reference.xpos[[*ends[:2], torso], 2]
    if (
        len(ends) < 2
        or heights[1] - heights[0] > 0.1 * (heights[2] - heights[0])
        or np.ptp(heights) < 0.05
    ):
        raise PwmpcError(
            "found no two limbs that reach equally low in the file's own pose, with z up. Name the "
            "feet with --left-foot and --right-foot"
        )
    feet = [_middle_of_the_sole(model, reference, end) for end in ends[:2]]
    feet.sort(key=lambda foot: (not _LEFT.search(names[foot]), -reference.xpos[foot, 1]))
    return dict(zip(keys, feet, strict=True))


def _imu(model: Any, torso: int, feet: list[int]) -> str:
    """Return the name of what seems to be an IMU in the trunk, the nearest to the torso; or ""."""
    in_legs = {joint for foot in feet for joint in chain_of(model, torso, foot)}
    own = hanging_from(model, torso)
    marks = [*zip(names_of(model, "site"), model.site_bodyid.tolist(), strict=True)]
    marks += [(name, body) for body, name in enumerate(names_of(model, "body"))]
    chains = {name: chain_of(model, torso, body) for name, body in marks if body in own}
    found = [name for name in filter(_IMU.search, chains) if not in_legs & set(chains[name])]
    nearest = min(found, key=lambda name: len(chains[name]), default="")
    return nearest if len(chains.get(nearest, ())) <= _WAIST_JOINTS else ""


def _middle_of_the_sole(model: Any, reference: Any, foot: int) -> int:
    """Return `foot`; or, if it has no shape, the one of its lowest frames that is most central."""
    if solid_geoms(model, foot):
        return foot
    frames = [body for body in hanging_from(model, foot) if not _IMU.search(model.body(body).name)]
    frames = frames or [foot]
    lowest = [
        body
        for body in frames
        if reference.xpos[body, 2] <= reference.xpos[frames, 2].min() + LEVEL
    ]
    middle = reference.xpos[lowest].mean(axis=0)
    return min(lowest, key=lambda body: np.linalg.norm(reference.xpos[body] - middle))


def _has_a_sole(model: Any, reference: Any, foot: int) -> bool:
    balls = [ball for geom in solid_geoms(model, foot) for ball in balls_of(model, reference, geom)]
    if not balls:
        return False
    points = np.array([(*centre[:2], centre[2] - radius) for centre, radius in balls])
    sole = points[points[:, 2] <= points[:, 2].min() + 3 * LEVEL]
    return bool(np.ptp(sole, axis=0)[:2].min() >= 10 * LEVEL)
