"""Starts a simulation, shows its progress, and ends with a picture of it."""

import argparse
import sys
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from tqdm import tqdm

from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.msg import Plan, Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.graph import ARGUMENTS, SETUPS, scenario_of
from pwmpc_ros.nodes.process import run_node
from pwmpc_ros.nodes.tools.runner import Runner
from pwmpc_ros.scenario.scenario import Scenario, load_scenario
from pwmpc_ros.simulation.loop import GRACE_SECONDS
from pwmpc_ros.storage.messages import seconds
from pwmpc_ros.storage.output import output_folder
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.store_format import read_record

_ARRIVED = "reached the goal"
_EPISODE_COUNTS = ("recorded_episodes", "unrecorded_episodes")


class Demo(Node):
    """Exits 0 once the last episode is at the goal, and 1 if that is missed or a node ends.

    In lockstep an episode can be over before DDS has connected this node, so the count of episodes
    and the picture come from the controller's own record.
    """

    def __init__(self, arguments: Mapping[str, str], out: str) -> None:
        arguments = {**arguments, "scenario": scenario_of("slip_sim", arguments)}
        self._scenario = load_scenario(arguments["scenario"])
        if not (rounds := arguments.get("learn", "0")).isdecimal():
            raise PwmpcError(f"learn is '{rounds}'; it must be a whole number")
        self._picture = output_folder(out) / "demo.png"
        super().__init__("demo", namespace=arguments.get("namespace", ""))
        self._episodes = int(rounds) + 1
        self._facts: dict[str, str] = {}
        self._steps = 0
        self._time = 0.0
        self._outcome = "interrupted"
        self._bar: Any = None
        self._arrived = False
        self._fault = ""

        self.create_subscription(Status, "status", self._on_status, qos.NEWEST)
        self.create_subscription(Plan, "trajectory", self._on_trajectory, qos.LATCHED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.EVERY)
        self.create_timer(0.1, self._end_if_over)
        self._runner = _start(self._scenario, arguments)
        print(f"Started {', '.join(self._runner.processes)}.", file=sys.stderr)

    def _on_diagnostics(self, report: Any) -> None:
        for status in report.status:
            if status.name == self.resolve_topic_name("mpc"):
                self._facts = {entry.key: entry.value for entry in status.values}

    def _on_trajectory(self, message: Any) -> None:
        self._steps = len(message.modes) - 1

    def _on_status(self, status: Any) -> None:
        time = seconds(status.header.stamp)
        if time < self._time:
            self._close_bar()
            self._arrived = False
        self._time = time
        self._fault = status.fault
        if self._steps and not self._arrived:
            self._show(round(time / self._scenario.task.model.period))
        if status.goal_reached:
            self._close_bar()
            self._arrived = True

    def _show(self, tick: int) -> None:
        if self._bar is None:
            interval = 0.1 if sys.stderr.isatty() else 2.0
            name = self._scenario.name
            self._bar = tqdm(desc=name, total=self._steps, unit=" ticks", mininterval=interval)
        # A newly learned trajectory may come just after its episode's first status.
        self._bar.total = self._steps
        self._bar.update(min(tick, self._steps) - self._bar.n)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

    def _end_if_over(self) -> None:
        ended = sum(int(self._facts.get(key, 0)) for key in _EPISODE_COUNTS)
        model = self._scenario.task.model
        limit = self._steps * model.period + model.paced(GRACE_SECONDS)
        if ended >= self._episodes and self._fault:
            self._end(f"fault: {self._fault}", 1)
        if ended >= self._episodes and self._arrived:
            self._end(_ARRIVED, 0)
        if self._steps and self._time > limit and not (self._arrived or self._fault):
            self._end(f"did not reach the goal within {limit:.0f} s", 1)
        if names := self._runner.ended():
            self._end(f"{' and '.join(names)} ended before the goal was reached", 1)

    def _end(self, outcome: str, code: int) -> None:
        self._outcome = outcome
        raise SystemExit(code)

    def destroy_node(self) -> None:
        """Stop the other nodes, and draw the last episode."""
        self._close_bar()
        print("Stopping the nodes, as Ctrl-C would.", file=sys.stderr)
        self._runner.stop()
        super().destroy_node()
        task = self._scenario.task
        folder = self._facts.get("store")
        episodes = Store(folder, task).episodes() if folder else []
        log = read_record(episodes[-1]).log if episodes else None
        title = f"{self._scenario.name}: {self._outcome}"
        if log and self._outcome == _ARRIVED:
            title += f" after {log.times[-1] - log.times[0]:.2f} s"
        print(title)
        if log and len(log.times) > 1:
            from pwmpc_ros.plotting.plots import Labels, plot_rollout

            plot_rollout(self._picture, Labels.of(task), log.trajectory(), title)
            print(f"wrote {self._picture}")


def _start(scenario: Scenario, arguments: Mapping[str, str]) -> Runner:
    """Start the set-up that suits the scenario, without rviz unless it is asked for."""
    model = scenario.task.model
    is_a_robot = (arguments.get("plant") or scenario.plant.kind) == "mujoco"
    if model.pose:
        setup = "humanoid_sim" if is_a_robot else "system_sim"
    elif model.extension.scene is None:
        setup = "system_sim"
    else:
        setup = "biped_sim" if is_a_robot else "slip_sim"
    taken = SETUPS[setup].defaults
    for name in arguments.keys() - taken.keys():
        print(f"{name} is ignored, since {setup} does not take it.", file=sys.stderr)
    given = {"rviz": "false", **arguments}
    return Runner(setup, {name: value for name, value in given.items() if name in taken})


def _launch_arguments(words: list[str]) -> dict[str, str]:
    arguments = {}
    for word in words:
        name, separator, value = word.partition(":=")
        if not separator:
            raise PwmpcError(f"'{word}' is not a launch argument, such as lockstep:=true")
        if name not in ARGUMENTS:
            raise unknown_name("launch argument", name, ARGUMENTS)
        arguments[name] = value
    return arguments


def main() -> int:
    """Run the demo."""
    parser = argparse.ArgumentParser(prog="demo", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="NAME:=VALUE", help=", ".join(ARGUMENTS))
    parser.add_argument("--out", default="out", metavar="DIR", help="for demo.png (out)")
    options = parser.parse_intermixed_args()
    return run_node(lambda: Demo(_launch_arguments(options.words), options.out), arguments=[])
