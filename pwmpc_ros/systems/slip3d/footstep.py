"""The next footstep of a plan, which lets the whole-body layer shape its swing."""

import math
from dataclasses import dataclass
from typing import Any

from pwmpc_ros.model.model import Model
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.search.mode_sequence import sequence_of
from pwmpc_ros.storage.messages import PreviewFields, seconds, set_stamp
from pwmpc_ros.systems.slip3d.names import FEET, LOADED, PLACE, YAW


@dataclass(frozen=True)
class Footstep:
    """When and where a foot is to land. Each command brings a new one, as the plan changes.

    Attributes:
        foot: 0 for the left foot, and 1 for the right.
        after: Seconds from when the command takes effect until the foot lands.
        x, y, yaw: The foothold's place and heading, in the world.
    """

    foot: int
    after: float
    x: float
    y: float
    yaw: float


def next_footstep(plan: Trajectory, model: Model) -> Footstep | None:
    """Return the first footstep in `plan`. It faces half-way between now and the one after it."""
    loads = [(LOADED[model.mode_names[each.mode]], each.end) for each in sequence_of(plan.modes)]
    swings = [(loaded.index(False), end) for loaded, end in loads if not all(loaded)]
    if not swings:
        return None
    foot, landing = swings[0]
    state = plan.states[landing]
    yaw = state.item(YAW)
    offset = complex(*state[FEET[foot]].tolist()) * complex(math.cos(yaw), math.sin(yaw))
    place = complex(*state[PLACE].tolist()) + offset
    later = plan.states.item(swings[:2][-1][1], YAW)
    return Footstep(foot, landing * model.period, place.real, place.imag, (yaw + later) / 2)


class FootstepFields(PreviewFields):
    """The message gives a time on the plant's clock, so it stays true however late it is read."""

    topic = "footstep"
    message_type = "Footstep"

    def write(self, message: Any, preview: Footstep | None, effect_time: float) -> None:
        if preview:
            message.foot = (message.LEFT, message.RIGHT)[preview.foot]
            set_stamp(message.time, effect_time + preview.after)
            message.x, message.y, message.yaw = map(float, (preview.x, preview.y, preview.yaw))

    def read(self, message: Any, effect_time: float) -> Footstep | None:
        feet = (message.LEFT, message.RIGHT)
        if message.foot not in feet or not math.isfinite(message.x + message.y + message.yaw):
            return None
        after = max(seconds(message.time) - effect_time, 0.0)
        return Footstep(feet.index(message.foot), after, message.x, message.y, message.yaw)
