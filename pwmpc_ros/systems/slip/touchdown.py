"""The next touchdown of a plan, which lets a driver shape its swing."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.storage.messages import PreviewFields, seconds, set_stamp
from pwmpc_ros.systems.slip.messages import contacts_of
from pwmpc_ros.systems.slip.terrain import terrain_of


@dataclass(frozen=True)
class Touchdown:
    """When and where a foot is to land. Each command brings a new one, as the plan changes.

    Attributes:
        foot: 0 for the left foot, and 1 for the right.
        after: Seconds from when the command takes effect until the foot lands.
        x, z: The foothold's forward position and height [m].
    """

    foot: int
    after: float
    x: float
    z: float = 0.0


def next_touchdown(plan: Trajectory, model: Model) -> Touchdown | None:
    """Return the first touchdown in `plan`, or None if no foot lands within it."""
    modes = plan.modes.tolist()
    before = contacts_of(model, modes[0])
    tick = 0
    for mode, _ in groupby(modes):
        tick = modes.index(mode, tick)
        after = contacts_of(model, mode)
        for foot in (0, 1):
            if after[foot] > before[foot]:
                state = terrain_of(model).in_world(plan.states[tick]).tolist()
                return Touchdown(foot, tick * model.period, state[4 + foot], state[6 + foot])
        before = after
    return None


class TouchdownFields(PreviewFields):
    """The message gives a time on the plant's clock, so it stays true however late it is read."""

    topic = "touchdown"
    message_type = "Touchdown"

    def write(self, message: Any, preview: Touchdown | None, effect_time: float) -> None:
        if preview:
            message.foot = (message.LEFT, message.RIGHT)[preview.foot]
            set_stamp(message.time, effect_time + preview.after)
            message.position.x = float(preview.x)
            message.position.z = float(preview.z)

    def read(self, message: Any, effect_time: float) -> Touchdown | None:
        feet = (message.LEFT, message.RIGHT)
        place = message.position
        if message.foot not in feet or not math.isfinite(place.x + place.z):
            return None
        after = max(seconds(message.time) - effect_time, 0.0)
        return Touchdown(feet.index(message.foot), after, place.x, place.z)
