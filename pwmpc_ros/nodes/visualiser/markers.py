"""The walker as rviz markers. All are in the odom frame, so none needs TF."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from pwmpc_ros.nodes.adapter import FRAME
from pwmpc_ros.systems.slip.messages import SLIP_CONTACTS

Colour = tuple[float, float, float]
Place = tuple[float, float]
"""Forward and up, in metres."""

LOADED: Colour = (0.85, 0.33, 0.10)
UNLOADED: Colour = (0.60, 0.60, 0.60)
_BODY: Colour = (0.15, 0.20, 0.30)
_PLAN: Colour = (0.00, 0.45, 0.74)
_STORED: Colour = (0.49, 0.18, 0.56)
_GOAL: Colour = (0.20, 0.65, 0.30)

_MOST_POINTS = 1000
_COILS = 12


def walker(state: Any) -> list[Marker]:
    """Return the mass, and the legs coloured by contact, for a `SlipState`."""
    mass = (state.position.x, state.position.z)
    markers = [_ball("mass", mass, 0.2, _BODY)]
    legs = ((state.left_foot, state.left_contact), (state.right_foot, state.right_contact))
    for index, (foot, contact) in enumerate(legs):
        colour = LOADED if contact else UNLOADED
        markers.append(_line("legs", index, _spring(mass, (foot.x, foot.z)), 0.015, colour))
    return markers


def footholds(places: Iterable[Place]) -> Marker:
    """Return the places where the feet have stood."""
    return _dots("footholds", 0, places, LOADED)


def plan(message: Any) -> list[Marker]:
    """Return the path of the mass and the footholds of a tick's `Plan`."""
    return _gait("plan", 0, message, _PLAN, width=0.02)


def stored(trajectories: Sequence[Any]) -> list[Marker]:
    """Return the last `Plan` as the stored trajectory with its goal, and the others faint."""
    *earlier, current = trajectories
    goal = _columns(current, "px", "py")[-1]
    markers = [_ball("goal", goal, 0.24, _GOAL, alpha=0.5), *_gait("stored", 0, current, _STORED)]
    for index, trajectory in enumerate(earlier):
        markers += _gait("earlier", index, trajectory, _STORED, alpha=0.2)
    return markers


def _gait(
    name: str, index: int, message: Any, colour: Colour, width: float = 0.008, alpha: float = 1.0
) -> list[Marker]:
    path = _columns(message, "px", "py")
    path = [*path[: -1 : math.ceil(len(path) / _MOST_POINTS)], path[-1]]
    contacts = [SLIP_CONTACTS[message.mode_names[mode]] for mode in message.modes]
    holds = {
        (round(x, 3), 0.0)
        for feet, down in zip(_columns(message, "zx_l", "zx_r"), contacts, strict=True)
        for x, contact in zip(feet, down, strict=True)
        if contact
    }
    return [
        _line(name, 2 * index, path, width, colour, alpha),
        _dots(name, 2 * index + 1, sorted(holds), colour, alpha),
    ]


def _columns(message: Any, *names: str) -> list[Any]:
    states = np.reshape(message.states, (-1, len(message.state_names)))
    return states[:, [message.state_names.index(name) for name in names]].tolist()


def _spring(top: Place, foot: Place) -> list[Place]:
    """A zigzag along the middle of the leg."""
    dx, dz = foot[0] - top[0], foot[1] - top[1]
    across = 0.04 / max(math.hypot(dx, dz), 1e-9)
    places = [top]
    for coil in range(_COILS + 1):
        along = 0.25 + 0.5 * coil / _COILS
        side = across * (-1) ** coil if 0 < coil < _COILS else 0.0
        places.append((top[0] + along * dx - side * dz, top[1] + along * dz + side * dx))
    return [*places, foot]


def _ball(name: str, place: Place, size: float, colour: Colour, alpha: float = 1.0) -> Marker:
    marker = _marker(name, 0, Marker.SPHERE, (), size, colour, alpha)
    marker.pose.position = Point(x=place[0], z=place[1])
    return marker


def _line(
    name: str, index: int, places: Iterable[Place], width: float, colour: Colour, alpha: float = 1.0
) -> Marker:
    return _marker(name, index, Marker.LINE_STRIP, places, width, colour, alpha)


def _dots(
    name: str, index: int, places: Iterable[Place], colour: Colour, alpha: float = 1.0
) -> Marker:
    return _marker(name, index, Marker.SPHERE_LIST, places, 0.05, colour, alpha)


def _marker(
    name: str,
    index: int,
    kind: int,
    places: Iterable[Place],
    size: float,
    colour: Colour,
    alpha: float,
) -> Marker:
    marker = Marker(ns=name, id=index, type=kind, scale=Vector3(x=size, y=size, z=size))
    marker.header.frame_id = FRAME
    marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)
    marker.points = [Point(x=x, z=z) for x, z in places]
    return marker
