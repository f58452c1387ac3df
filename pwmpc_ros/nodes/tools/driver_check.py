"""Listens to a live driver, and reports its timing and its breaches of the contract."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import FRAME, Adapter
from pwmpc_ros.nodes.tools.contract import timing_breaches

_KIND_OF_TYPE = {"pwmpc_ros/msg/SlipState": "slip", "pwmpc_ros/msg/SystemState": "generic"}


@dataclass(frozen=True)
class Report:
    """What was measured, by label; and how often each breach was seen."""

    measured: dict[str, str]
    breaches: Counter[str]


def check_driver(model: Model, namespace: str, duration: float, timeout: float) -> Report:
    """Wait up to `timeout` seconds for a state, then listen for `duration`. Publishes nothing."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = Node("check_driver", namespace=namespace, context=context)
        except InvalidNamespaceException:
            raise PwmpcError(f"'{namespace}' is not a valid ROS namespace") from None
        try:
            return _Listener(node, model).listen(duration, timeout)
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()


class _Listener:
    def __init__(self, node: Node, model: Model) -> None:
        self._node, self._model = node, model
        self._kind = ""
        self._arrivals: list[float] = []
        self._ages: list[float] = []
        self._states: list[Observation] = []
        self._commands: list[Command] = []
        self._breaches: Counter[str] = Counter()

    def listen(self, duration: float, timeout: float) -> Report:
        executor = SingleThreadedExecutor(context=self._node.context)
        executor.add_node(self._node)
        end = time.monotonic() + timeout
        while time.monotonic() < (self._arrivals[0] + duration if self._arrivals else end):
            if not self._kind:
                self._subscribe()
            executor.spin_once(timeout_sec=0.05)
        if not self._arrivals:
            topic = self._node.resolve_topic_name("state")
            others = {p.topic_type for p in self._node.get_publishers_info_by_topic(topic)}
            hint = f"it carries {', '.join(sorted(others))}" if others else "nobody publishes it"
            silence = f"no SlipState or SystemState came on {topic} within {timeout:g} s: {hint}"
            return Report({}, Counter([silence]))
        self._judge()
        return Report(self._measure(), self._breaches)

    def _subscribe(self) -> None:
        node = self._node
        for publisher in node.get_publishers_info_by_topic(node.resolve_topic_name("state")):
            if kind := _KIND_OF_TYPE.get(publisher.topic_type):
                self._kind, self._adapter = kind, Adapter(self._model, kind)
                node.create_subscription(self._adapter.State, "state", self._on_state, qos.EVERY)
                node.create_subscription(
                    self._adapter.Command, "command", self._on_command, qos.EVERY
                )
                return

    def _on_state(self, message: Any) -> None:
        self._arrivals.append(time.monotonic())
        if self._kind == "slip":
            if message.header.frame_id != FRAME:
                self._breaches[f"the frame is '{message.header.frame_id}', not '{FRAME}'"] += 1
            if not (message.left_contact or message.right_contact):
                self._breaches["neither foot is in contact; the model has no flight"] += 1
        try:
            self._states.append(self._adapter.observation(message))
        except PwmpcError as error:
            self._breaches[str(error)] += 1
        else:
            self._ages.append(time.time() - self._states[-1].time)

    def _on_command(self, message: Any) -> None:
        # A bad command is not the driver's fault.
        with suppress(PwmpcError):
            self._commands.append(self._adapter.command(message))

    def _judge(self) -> None:
        node, states, commands = self._node, self._states, self._commands
        if len(self._arrivals) < 2:
            self._breaches["only one state came"] += 1
        if node.count_publishers(node.resolve_topic_name("state")) > 1:
            self._breaches["more than one node publishes the state"] += 1
        listeners = node.get_subscriptions_info_by_topic(node.resolve_topic_name("command"))
        wanted = f"pwmpc_ros/msg/{self._adapter.Command.__name__}"
        if sum(listener.topic_type == wanted for listener in listeners) < 2:  # We are one.
            self._breaches[f"nobody subscribes to the command as {wanted}"] += 1
        if states:
            self._breaches.update(timing_breaches(states, commands, self._model.period))
            if self._kind == "slip":
                own = self._model.extension.driver_breaches
                self._breaches.update(own(states, commands, self._model) if own else ())

    def _measure(self) -> dict[str, str]:
        measured = {"states": str(len(self._arrivals))}
        if len(gaps := np.diff(self._arrivals)):
            measured["rate"] = f"{1 / gaps.mean():.1f} Hz, for {1 / self._model.period:g} Hz"
            longest = f"longest gap {gaps.max() * 1e3:.1f} ms"
            measured["jitter"] = f"{gaps.std() * 1e3:.2f} ms (standard deviation), {longest}"
        if self._ages:
            on_wall_time = abs(np.median(self._ages)) < 3600
            measured["state age"] = _spread(self._ages) if on_wall_time else "not on wall time"
        echoes = {s.answered: s.applied_at for s in self._states if s.answered is not None}
        delays = [effect - answered for answered, effect in echoes.items()]
        measured["delay"] = _spread(delays) if delays else "unknown until a controller runs"
        return measured


def _spread(seconds: list[float]) -> str:
    return f"{np.median(seconds) * 1e3:.2f} ms (median), {max(seconds) * 1e3:.2f} ms at most"
