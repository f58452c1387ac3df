"""The fields of our messages, for decoding them with no ROS installed.

A bag's own definitions are never used: Humble's bags have none, and every release has had these
same fields.
"""

import functools
from typing import Any

from pwmpc_ros.storage.messages import Fields

PREFIX = "pwmpc_ros/msg/"

_COMMAND = ("std_msgs/Header header", "float64 valid_for", "string[] names", "float64[] values")
_GENERIC = {
    "CommandEcho": (
        "bool applied",
        "builtin_interfaces/Time state_stamp",
        "builtin_interfaces/Time effect_stamp",
    ),
    "SystemState": (
        "std_msgs/Header header",
        "string[] names",
        "float64[] values",
        "float64[] stddev",
        "string mode",
        "CommandEcho last_command",
    ),
    "SystemCommand": _COMMAND,
    "SwitchedCommand": (*_COMMAND, "string mode"),
}


@functools.cache
def typestore(*kinds: type[Fields]) -> Any:
    """Return the rosbags types of the generic messages, and of these families of messages."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    for definitions in (_GENERIC, *(kind.definitions for kind in kinds)):
        for name, fields in definitions.items():
            store.register(get_types_from_msg("\n".join(fields), PREFIX + name))
    return store
