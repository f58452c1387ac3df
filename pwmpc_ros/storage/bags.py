"""Reads the episodes in a ROS 2 bag, MCAP or sqlite3, with no ROS installed."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.model.trajectory import MAX_STEPS
from pwmpc_ros.storage.messages import Fields, message_kinds, seconds
from pwmpc_ros.storage.paths import expanded

SUFFIXES = (".mcap", ".db3")
MAX_MESSAGES = 1_000_000
"""The most states that a bag may hold."""

_PREFIX = "pwmpc_ros/msg/"
_HEADER, _ECHO = "std_msgs/Header header", "CommandEcho last_command"
DEFINITIONS = {
    "CommandEcho": (
        "bool applied",
        "builtin_interfaces/Time state_stamp",
        "builtin_interfaces/Time effect_stamp",
    ),
    "SlipState": (
        _HEADER,
        "geometry_msgs/Point position",
        "geometry_msgs/Vector3 velocity",
        "geometry_msgs/Point left_foot",
        "geometry_msgs/Point right_foot",
        "bool left_contact",
        "bool right_contact",
        "float64 position_stddev",
        "float64 velocity_stddev",
        "float64 foot_stddev",
        _ECHO,
    ),
    "SlipCommand": (
        _HEADER,
        "float64 valid_for",
        "float64 stiffness_delta",
        "float64 swing_velocity_x",
        "float64 left_foot_velocity_z",
        "float64 right_foot_velocity_z",
    ),
    "SystemState": (
        _HEADER,
        "string[] names",
        "float64[] values",
        "float64[] stddev",
        "string mode",
        _ECHO,
    ),
    "SystemCommand": (_HEADER, "float64 valid_for", "string[] names", "float64[] values"),
}
"""The fields of `msg/`, for bags that carry no definitions of their own, such as Humble's."""

_STATE_TYPES = [_PREFIX + name for name in DEFINITIONS if name.endswith("State")]
_NEARBY = 8
"""By how many messages a command may be recorded outside the states of its episode."""


def is_bag(path: str | os.PathLike[str]) -> bool:
    """Return whether `path` looks like a bag: its folder, its metadata, or one of its files."""
    return bool(_parts(expanded(path)))


def read_bag(path: str | os.PathLike[str], model: Model) -> list[Log]:
    """Return the episodes of `model` in a bag, under any namespace, in order.

    A stamp that jumps back begins an episode. A state that cannot be used is a row of NaN.
    """
    from rosbags.highlevel import AnyReader

    path = expanded(path)
    try:
        if not (parts := _parts(path)):
            raise PwmpcError("it is not a bag" if path.exists() else "there is no such bag")
        with AnyReader(parts, default_typestore=typestore()) as reader:
            return _read(reader, model)
    except PwmpcError as error:
        raise PwmpcError(f"{path}: {error}") from None
    except Exception as error:  # The parsers of YAML, SQLite, MCAP and CDR raise a dozen kinds.
        raise PwmpcError(f"{path} is damaged, or is not a ROS 2 bag: {error}") from None


def typestore() -> Any:
    """Return the rosbags types of our state and command messages."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, fields in DEFINITIONS.items():
        store.register(get_types_from_msg("\n".join(fields), _PREFIX + name))
    return store


def _parts(path: Path) -> list[Path]:
    """What to open. A recorder that was killed leaves its files, but no metadata."""
    with suppress(OSError):
        if path.name == "metadata.yaml" and path.is_file():
            return [path.parent]
        if (path / "metadata.yaml").is_file():
            return [path]
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        return [file for file in files if file.suffix in SUFFIXES and file.is_file()]
    return []


def _read(reader: Any, model: Model) -> list[Log]:
    states = [c for c in reader.connections if c.msgtype in _STATE_TYPES and c.msgcount]
    if not states:
        raise PwmpcError(f"it has no message of the type {' or '.join(_STATE_TYPES)}")
    if (count := sum(c.msgcount for c in states)) > MAX_MESSAGES:
        raise PwmpcError(f"it has {count} states, over the limit of {MAX_MESSAGES}")
    logs: list[Log] = []
    reasons = []
    for topic, state_type in sorted({(c.topic, c.msgtype) for c in states}):
        try:
            logs += _episodes(reader, topic, _fields(model, state_type))
        except PwmpcError as error:
            reasons.append(f"{topic} is not of the system {model.name!r}: {error}")
    if not logs:
        raise PwmpcError("; ".join(reasons))
    return logs


def _fields(model: Model, state_type: str) -> Fields:
    for fields in message_kinds(model).values():
        if _PREFIX + fields.state_type == state_type:
            return fields(model)
    raise PwmpcError(f"it holds another system's states, of the type {state_type}")


def _episodes(reader: Any, topic: str, fields: Fields) -> Iterator[Log]:
    states, commands = _signals(reader, topic, fields)
    jumps = [i + 1 for i, (a, b) in enumerate(pairwise(states)) if b[1].time < a[1].time]
    no_inputs = np.full(fields.model.nu, np.nan)
    for first, end in pairwise([0, *jumps, len(states)]):
        episode = states[first : min(end, first + MAX_STEPS + 1)]
        low, high = episode[0][0] - _NEARBY, episode[-1][0] + _NEARBY
        inputs = []
        for place, state in episode:
            answers = [each for each in commands.get(state.time, ()) if low <= each[0] <= high]
            nearest = min(answers, key=lambda each: abs(each[0] - place), default=(0, no_inputs))
            inputs.append(nearest[1])
        yield Log(
            times=np.array([state.time for _, state in episode]),
            states=np.array([state.state for _, state in episode]),
            inputs=np.array(inputs),
            modes=np.array([state.mode for _, state in episode], np.int32),
            outcome=f"cut off after {MAX_STEPS} steps" if len(episode) < end - first else "",
        )


def _signals(
    reader: Any, topic: str, fields: Fields
) -> tuple[list[tuple[int, Observation]], dict[float, list[tuple[int, Array]]]]:
    """Return a topic's states, and by stamp the inputs that answer them; each with its place."""
    state_type = _PREFIX + fields.state_type
    wanted = [c for c in reader.connections if (c.topic, c.msgtype) == (topic, state_type)]
    wanted += _command_connections(reader, topic, _PREFIX + fields.command_type)
    states: list[tuple[int, Observation]] = []
    commands: dict[float, list[tuple[int, Array]]] = defaultdict(list)
    usable, reason = False, "it has no states"
    for place, (connection, _, content) in enumerate(reader.messages(wanted)):
        message = reader.deserialize(content, connection.msgtype)
        time = seconds(message.header.stamp)
        if connection.msgtype != state_type:
            with suppress(PwmpcError):  # A driver refuses such a command, too.
                commands[time].append((place, fields.read_command(message).inputs))
            continue
        try:
            state, usable = fields.read_state(message), True
        except PwmpcError as error:
            state, reason = Observation(time, np.full(fields.model.nx, np.nan), 0), str(error)
        if states and states[-1][1].time == time:  # A repeat: the answer follows the last of them.
            states[-1] = (place, states[-1][1])
        else:
            states.append((place, state))
    if not usable:
        raise PwmpcError(reason)
    return states, commands


def _command_connections(reader: Any, state_topic: str, command_type: str) -> list[Any]:
    """Those in the states' namespace; or, in a bag of one system, wherever they were mapped to."""
    found = [c for c in reader.connections if c.msgtype == command_type]
    beside = [c for c in found if Path(c.topic).parent == Path(state_topic).parent]
    state_topics = {c.topic for c in reader.connections if c.msgtype in _STATE_TYPES}
    return found if len(state_topics) == len({c.topic for c in found}) == 1 else beside
