"""The whole-body node's side of the topics `state`, `command` and `footstep`."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.systems.slip3d.humanoid import Humanoid

_EARLY = 0.01
"""A reading that is within this share of a period before a tick begins it."""


class ControllerLink:
    """Sends the layer's state each period, and has it follow each command with its footstep.

    `on_answer` is called when the last state has been answered.

    Attributes:
        is_waiting: Whether it has yet to be.
    """

    def __init__(
        self, node: Node, model: Model, layer: Humanoid, on_answer: Callable[[], None]
    ) -> None:
        self._node = node
        self._model = model
        self._layer = layer
        self._on_answer = on_answer
        self._adapter = adapter = Adapter(model)
        self._states = node.create_publisher(adapter.State, "state", qos.PUBLISH)
        node.create_subscription(adapter.Preview, "footstep", self._on_footstep, qos.NEWEST)
        node.create_subscription(adapter.Command, "command", self._on_command, qos.NEWEST)
        self.reset()

    def reset(self) -> None:
        """Begin an episode, with no command."""
        self._time = -math.inf
        self._next_tick = -math.inf
        self._state: Any = None
        self._footstep: Any = None
        self._command: Any = None
        self._answered: float | None = None
        self._applied_at = 0.0
        self.is_waiting = False

    def sensed(self, time: float, stamp: Any) -> None:
        """Take note that the layer has sensed at `time`, and send its state if a tick is due."""
        period = self._model.period
        self._time = time
        if time < self._next_tick - _EARLY * period:
            return
        is_on_time = time < self._next_tick + period / 2
        self._next_tick = (self._next_tick if is_on_time else time) + period
        layer = self._layer
        mode = self._model.mode_index(layer.mode)
        seen = Observation(time, layer.state, mode, layer.noise, self._answered, self._applied_at)
        self._state = self._adapter.state_message(seen)
        self._state.header.stamp = stamp
        self.is_waiting = True
        self.repeat()

    def repeat(self) -> None:
        """Send the last state again."""
        self._states.publish(self._state)

    def _on_footstep(self, message: Any) -> None:
        self._footstep = message
        self._follow()

    def _on_command(self, message: Any) -> None:
        self._command = message
        self._follow()

    def _follow(self) -> None:
        message = self._command
        if not (message and self._footstep and message.header.stamp == self._footstep.header.stamp):
            return
        self._command = None
        try:
            command = self._adapter.command(message)
        except PwmpcError as error:
            self._node.get_logger().warning(
                f"refused a command: {error}", throttle_duration_sec=5.0
            )
            return
        is_new = self._answered is None or command.answers > self._answered
        if not (is_new and 0 <= self._time - command.answers < command.valid_for):
            return  # A repeat, a stale one, or one of another episode.
        command.preview = self._adapter.preview(self._footstep, self._time)
        self._layer.follow(command)
        self._answered = command.answers
        self._applied_at = self._time
        if message.header.stamp == self._state.header.stamp:
            self.is_waiting = False
            self._on_answer()
