"""Runs a scenario's plant behind the same topics as a driver."""

import math
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage
from std_srvs.srv import Trigger

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.nodes.parameters import declare
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.scenario.schema import SCENARIO
from pwmpc_ros.scenario.validation import from_text
from pwmpc_ros.srv import Push
from pwmpc_ros.storage.messages import named_values, set_stamp

_REPEAT_SECONDS = 0.1

_PLANT_TEXTS = {
    "plant": ("kind", "What to simulate: model, continuous, the system's own, or FILE.py:CLASS"),
    "noise": ("noise", "Standard deviations of the measurements, as NAME=STD,... or POS,VEL"),
    "uncertain": ("uncertain", "True values of the uncertain quantities, as NAME=VALUE,..."),
}
"""The scenario's key and the description of each."""

_PLANT_NUMBERS = {
    "mass_scale": ("The plant's mass over the model's", math.inf),
    "stiffness_scale": ("The plant's leg stiffness over the model's", math.inf),
    "delay": ("Until a command takes effect [s]", 10),
    "lag": ("The time constant with which inputs follow commands [s]", 10),
    "drop": ("The fraction of states, and of commands, that are lost", 1),
    "ground": ("Each foothold's height is uniform within this [m]", math.inf),
    "seed": ("Decides the noise, the losses and the ground", 2**32 - 1),
}
"""The description and the upper limit of each."""


class Simulator(Node):
    """Publishes a state each period, and applies the commands that answer it.

    In real time a period ends by the clock, and in lockstep when its state is answered. An episode
    starts with its first command. While the plant stands still for a command, it repeats its state.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        self._lockstep = declare(self, "lockstep", False, "Wait for the answer to each state")
        scenario = _declared_scenario(self)
        self._task, self._plant = scenario.task, scenario.make_plant()
        self._period = self._task.model.period
        self._adapter = Adapter.declared(self, self._task.model)
        self._counts = dict.fromkeys(("ticks", "late_ticks", "refused_commands"), 0)
        self._late_when_reported = 0
        self._clock_message = ClockMessage()

        self._states = self.create_publisher(self._adapter.State, "state", qos.PUBLISH)
        self._times = self.create_publisher(ClockMessage, "/clock", qos.PUBLISH)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.PUBLISH)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._ticker = self.create_timer(self._period, self._on_period_end, clock=steady)
        self._repeater = self.create_timer(_REPEAT_SECONDS, self._repeat, clock=steady)
        self._step_soon = self.create_guard_condition(self._on_step_due)
        self.create_timer(1.0, self._report, clock=steady)
        self._begin_episode()
        self.create_subscription(self._adapter.Command, "command", self._on_command, qos.EVERY)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Push, "~/push", self._on_push)

    def _begin_episode(self) -> None:
        self._plant.reset(self._task.start)
        self._push = np.zeros(self._task.model.nx)
        self._running = self._step_due = False
        self._newest_answer = -math.inf
        self._ticker.cancel()
        self._repeater.reset()
        self._observe()

    def _observe(self) -> None:
        observation = self._plant.observe()
        self._message = observation and self._adapter.state_message(observation)
        self._answered = observation is None  # A lost state is owed no answer.
        self._publish()
        if self._lockstep and self._answered:
            self._request_step()

    def _publish(self) -> None:
        if self._message:
            self._states.publish(self._message)
        set_stamp(self._clock_message.clock, self._plant.time)
        self._times.publish(self._clock_message)

    def _repeat(self) -> None:
        if self._message or self._lockstep:
            self._publish()
        else:  # The first state was lost, and the episode cannot start without one.
            self._observe()

    def _on_command(self, message: Any) -> None:
        try:
            command = self._adapter.command(message)
        except PwmpcError as error:
            self._counts["refused_commands"] += 1
            self.get_logger().warning(f"refused a command: {error}", throttle_duration_sec=5.0)
            return
        age = (self._plant.time - command.answers) / self._period
        # A repeat, one that was overtaken, or one left over from the last episode.
        if command.answers <= self._newest_answer or age < -0.5 or (self._lockstep and age > 0.5):
            return
        self._newest_answer = command.answers
        self._answered |= age < 0.5
        self._plant.apply(command)
        if self._lockstep:
            self._repeater.reset()
            self._step()
        elif not self._running:
            self._running = True
            self._repeater.cancel()
            self._start_period()

    def _start_period(self) -> None:
        self._ticker.reset()
        self._deadline = time.monotonic() + self._period

    def _on_period_end(self) -> None:
        if self._answered:
            self._step()
        else:
            # Timers are served before subscriptions, so the answer may be waiting already.
            self._request_step()

    def _request_step(self) -> None:
        self._step_due = True
        self._step_soon.trigger()

    def _on_step_due(self) -> None:
        if self._step_due:
            self._step()

    def _step(self) -> None:
        overrun = self._running and time.monotonic() > self._deadline + self._period / 2
        self._counts["ticks"] += 1
        self._counts["late_ticks"] += overrun or not self._answered
        self._step_due = False
        self._plant.advance()
        if self._push.any():
            self._plant.push(self._push)
            self._push = np.zeros_like(self._push)
        self._observe()
        if overrun:  # Catching up would cut the controller's next period short.
            self._start_period()
        elif self._running:
            self._deadline += self._period

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._begin_episode()
        response.success = True
        return response

    def _on_push(self, request: Any, response: Any) -> Any:
        try:
            self._push += self._task.model.vector(named_values(request), "the push")
            response.success = True
        except PwmpcError as error:
            response.message = str(error)
        return response

    def _report(self) -> None:
        late = self._counts["late_ticks"] - self._late_when_reported
        self._late_when_reported += late
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if late else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            message=f"{late} late ticks in the last second" if late else "no late ticks",
            hardware_id=self._task.model.name,
            values=[KeyValue(key=key, value=str(count)) for key, count in self._counts.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._clock_message.clock
        self._diagnostics.publish(report)


def _declared_scenario(node: Node) -> Scenario:
    """Return the scenario, with the plant that the node's parameters ask for."""
    name = declare(node, "scenario", "slip", "A bundled scenario's name, or a YAML file")
    scenario = load_scenario(name)
    plant = scenario.plant
    changes: dict[str, Any] = {}
    schemas = SCENARIO["properties"]["plant"]["properties"]
    for parameter, (key, about) in _PLANT_TEXTS.items():
        spelt = _spelt(getattr(plant, key))
        if (text := declare(node, parameter, spelt, about)) != spelt:
            changes[key] = from_text(text, schemas[key], parameter)
    for key, (about, high) in _PLANT_NUMBERS.items():
        default = getattr(plant, key) if key == "seed" else float(getattr(plant, key))
        if (value := declare(node, key, default, about, low=0, high=high)) != default:
            changes[key] = value
    return load_scenario(name, {"plant": changes}) if changes else scenario


def _spelt(setting: Any) -> str:
    """Return a plant's setting as the text of its parameter."""
    if isinstance(setting, dict):
        return ",".join(f"{name}={value}" for name, value in setting.items())
    if isinstance(setting, tuple):
        return ",".join(map(str, setting))
    return setting.__name__ if isinstance(setting, type) else setting


def main() -> int:
    """Run the node."""
    return run_node(Simulator)
