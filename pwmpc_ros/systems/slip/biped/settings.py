"""What a scenario says of its robot, under `plant.options`."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.storage.text import parse_number, shown

STAND_ON = ("soles", "toes")


@dataclass(frozen=True)
class Tuning:
    """The whole-body layer's gains and weights.

    Each task's error is an acceleration, or a force over the robot's mass, and each weight is of
    its square. So the defaults serve robots of any mass.

    Attributes:
        friction: The coefficient that the layer's forces keep within. It is below the ground's.
        swing_height: How high a swinging foot really rises [m]. It clears rough ground.
        landing_speed: How fast a foot comes down [m/s]. Faster is more punctual, and harder.
        landing_lead: How long before its time a foot is to touch [s]. That leaves time to find
            ground that is lower than expected.
        search_speed: How fast a foot goes on down when the ground was not there [m/s].
        max_foot_acceleration: What a swing may ask for [m/s^2], when its foothold moves late.
        foothold_tolerance: A foot that cannot get this near its foothold in time lands late [m].
        stance_damping: How fast a stance foot's sliding is stopped [1/s].
        pitch_frequency: Of the torso's return to upright [rad/s]. It is slow beside a footstep.
        joint_frequency: Of a flat foot's return to level, and of an arm's to its place [rad/s].
        min_knee_bend: A knee stays this far from straight [rad], where it cannot lift its foot.
        stance_weight: A stance foot stays still. All else depends on that, so it comes first.
        vertical_force_weight: Each foot's vertical force is its SLIP leg's. These forces alone
            decide the momentum that the SLIP's state reports.
        swing_weight: A swinging foot follows its path.
        joint_limit_weight: A joint stays within its range.
        horizontal_force_weight, pitch_weight: On one foot, the horizontal force either follows
            the SLIP or rights the torso. These two weights share it out.
    """

    friction: float = 0.8
    swing_height: float = 0.05
    landing_speed: float = 0.1
    landing_lead: float = 0.02
    search_speed: float = 0.8
    max_foot_acceleration: float = 120.0
    foothold_tolerance: float = 0.05
    stance_damping: float = 50.0
    pitch_frequency: float = 8.0
    joint_frequency: float = 30.0
    min_knee_bend: float = 0.2
    stance_weight: float = 1000.0
    vertical_force_weight: float = 100.0
    swing_weight: float = 10.0
    joint_limit_weight: float = 5.0
    horizontal_force_weight: float = 1.0
    pitch_weight: float = 1.0


@dataclass(frozen=True)
class RobotSettings:
    """A robot: its model file, and the names of its parts there.

    Attributes:
        file: An MJCF or URDF file, with x forward and z up.
        torso: The body that both legs hang from.
        left_foot, right_foot: A body, a geom or a site at the end of each leg.
        stand_on: Where a flat foot bears its load: "soles", or "toes", which lets its heel rise.
        ground_friction: The coefficient of the simulated ground.
        tuning: Of the whole-body layer.
    """

    file: str
    torso: str = "torso"
    left_foot: str = "left_foot"
    right_foot: str = "right_foot"
    stand_on: str = "soles"
    ground_friction: float = 0.9
    tuning: Tuning = field(default_factory=Tuning)

    def __post_init__(self) -> None:
        if self.stand_on not in STAND_ON:
            raise unknown_name("`plant.options.stand_on`:", self.stand_on[:80], STAND_ON)

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "RobotSettings":
        """Return the settings that a scenario's `plant.options` spell."""
        if "file" not in options:
            raise PwmpcError(
                "a robot needs its model file, under `plant.options.file`. "
                "The scenario `biped` has one: run it, or extend it"
            )
        return _checked(cls, options, "plant.options")


def _checked(kind: Any, entries: Any, section: str) -> Any:
    """Return the dataclass `kind`, from entries that are texts, positive numbers or sections."""
    if not isinstance(entries, Mapping):
        raise PwmpcError(f"`{section}` must be a mapping of `key: value`, not {shown(entries)}")
    types = {entry.name: entry.type for entry in fields(kind)}
    values: dict[str, Any] = {}
    for key, value in entries.items():
        name = f"{section}.{key}"
        if key not in types:
            raise unknown_name(f"key in `{section}`:", str(key)[:80], types)
        if types[key] is str:
            values[key] = _text(value, name)
        elif types[key] is float:
            values[key] = _positive(value, name)
        else:
            values[key] = _checked(types[key], {} if value is None else value, name)
    return kind(**values)


def _text(value: Any, name: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike):
        raise PwmpcError(f"`{name}` must be text, not {shown(value)}")
    return str(value)


def _positive(value: Any, name: str) -> float:
    number = parse_number(str(value))
    if number is None or not 0 < number < math.inf:
        raise PwmpcError(f"`{name}` must be a number above 0, not {shown(value)}")
    return number
