"""Measures the nodes as real processes over DDS. Run it on a quiet machine:

    source scripts/env.bash
    python benchmarks/nodes.py [PART ...]

It exits 1 if a target is missed.
"""

import argparse
import io
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from pwmpc_ros.msg import SlipCommand, SlipState
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.srv import ImprovePolicy
from pwmpc_ros.storage.store_format import read_record
from support.ros import Graph

ECHO = """
import rclpy
from pwmpc_ros.msg import SlipCommand, SlipState
from pwmpc_ros.nodes import qos

rclpy.init()
node = rclpy.create_node("echo", namespace="echo")
commands = node.create_publisher(SlipCommand, "command", qos.PUBLISH)
answer = lambda state: commands.publish(SlipCommand(header=state.header))
node.create_subscription(SlipState, "state", answer, qos.NEWEST)
rclpy.spin(node)
"""

GROWTH_TICKS = 100_000
WARM_UP_EPISODES = 3

Result = tuple[str, bool]
"""A line to print, and whether its target is met."""


def memory() -> Iterator[Result]:
    """Each node's peak memory over a walk."""
    with _graph() as ros:
        nodes = {"visualiser": ros.start("visualiser")}
        nodes |= {name: ros.start(name, lockstep=True) for name in ("mpc", "simulator")}
        _wait_for_episodes(ros, 1)
        for name, node in nodes.items():
            status = Path(f"/proc/{node.popen.pid}/status").read_text()
            peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
            yield f"{name}: {peak:.0f} MB at its peak (target: under 250)", peak < 250


def startup() -> Iterator[Result]:
    """From the controller's start to its first command, with a plant already waiting."""
    with _graph() as ros:
        states, commands = ros.listen(SlipState, "state"), ros.listen(SlipCommand, "command")
        ros.env["PWMPC_CACHE_DIR"] = str(ros.folder / "cache")
        ros.start("simulator", lockstep=True)
        ros.until(lambda: states, "the simulator")
        for cache, target in (("cold", 60), ("warm", 3)):
            began, mpc = time.monotonic(), ros.start("mpc", lockstep=True)
            ros.until(lambda: commands, "a command")
            took = time.monotonic() - began
            yield f"first command, {cache} cache: {took:.2f} s (target: {target})", took < target
            mpc.stop()
            ros.call(Trigger, "simulator/reset")
            states.clear()
            ros.until(lambda: len(states) > 2, "the plant at its start")
            commands.clear()


def latency() -> Iterator[Result]:
    """From state published to command received: the controller, against a bare echo.

    Each state of a noisy walk goes to both in turn, and to a controller in this process.
    """
    scenario = load_scenario("slip", {"plant": {"kind": "continuous", "noise": [0.002, 0.02]}})
    controller, plant = scenario.make_controller(), scenario.make_plant()
    adapter = Adapter(scenario.task.model)
    with _graph() as ros:
        ros.run(sys.executable, "-c", ECHO)
        ros.start("mpc", "mpc", plant="continuous", lockstep=True)
        trips = {name: _round_trip(ros, name) for name in ("echo", "mpc")}
        seconds: dict[str, list[float]] = {"echo": [], "mpc": [], "tick": []}
        for _ in range(controller.trajectory.steps):
            observation = plant.observe()
            message = adapter.state_message(observation)
            for name, trip in trips.items():
                time.sleep(0.005)
                seconds[name].append(trip(message))
            time.sleep(0.005)
            began = time.perf_counter()
            command = controller.step(observation).command
            seconds["tick"].append(time.perf_counter() - began)
            plant.apply(command)
            plant.advance()
    echo, mpc, tick = (1e3 * np.median(each) for each in seconds.values())
    yield f"medians: echo {echo:.2f} ms, tick {tick:.2f} ms, controller node {mpc:.2f} ms", True
    extra = mpc - echo - tick
    yield f"over the echo plus the tick: {extra:.2f} ms (target: 1)", extra <= 1


def realtime(scenario: str = "slip_200hz", learning: bool = False) -> Iterator[Result]:
    """A walk in real time, at a period of 5 ms and a horizon of 100."""
    load_scenario(scenario).make_controller()  # Fills the cache.
    with _graph() as ros:
        counts = _diagnostics(ros)
        ros.start("mpc", scenario=scenario)
        if learning:
            client = ros.node.create_client(ImprovePolicy, "mpc/improve_policy")
            ros.until(client.service_is_ready, "the service")
        ros.start("simulator", scenario=scenario)
        if learning:
            ros.until(lambda: counts("mpc", "ticks"), "the first tick")
            calls: list[Any] = []

            def call_again(_: object = None) -> None:
                calls.append(client.call_async(ImprovePolicy.Request(iterations=1000)))
                calls[-1].add_done_callback(call_again)

            call_again()
        outcome = read_record(_wait_for_episodes(ros, 1)[0]).log.outcome
        ticks, late = (counts("simulator", key) for key in ("ticks", "late_ticks"))
        if learning:
            answered = [call.result().message for call in calls if call.done()]
            yield f"{len(calls)} calls, one after another; the first: {answered[:1]}", True
    yield f"{scenario}: {outcome}", outcome == "reached the goal"
    share = late / max(ticks, 1)
    yield f"late: {late} of {ticks} ticks, {share:.2%} (target: under 1%)", share < 0.01


def busy() -> Iterator[Result]:
    """Walks at 50 ms and at 5 ms, while improve_policy is called without a pause."""
    for scenario in ("slip", "slip_200hz"):
        yield from realtime(scenario, learning=True)


def growth() -> Iterator[Result]:
    """How both nodes' memory grows over 100,000 ticks, in lockstep."""
    with _graph() as ros:
        counts = _diagnostics(ros)
        nodes = {name: ros.start(name, lockstep=True) for name in ("mpc", "simulator")}
        processes = {name: psutil.Process(node.popen.pid) for name, node in nodes.items()}
        reset = ros.node.create_client(Trigger, "simulator/reset")
        ros.until(reset.service_is_ready, "the simulator")
        episodes = first_tick = 0
        while episodes <= WARM_UP_EPISODES or counts("mpc", "ticks") - first_tick < GROWTH_TICKS:
            episodes += 1
            _wait_for_episodes(ros, episodes)
            if episodes == WARM_UP_EPISODES:
                first_tick = counts("mpc", "ticks")
                before = {name: each.memory_info().rss for name, each in processes.items()}
            ros.until(reset.call_async(Trigger.Request()).done, "the reset")
        yield f"{counts('mpc', 'ticks') - first_tick} ticks in {episodes} episodes", True
        for name, process in processes.items():
            after = process.memory_info().rss
            share = after / before[name] - 1
            sizes = f"{before[name] / 1e6:.1f} MB to {after / 1e6:.1f} MB"
            yield f"{name}: {sizes}, {share:+.2%} (target: at most 5%)", share <= 0.05


PARTS = {part.__name__: part for part in (memory, startup, latency, realtime, busy, growth)}


@contextmanager
def _graph() -> Iterator[Graph]:
    with tempfile.TemporaryDirectory() as folder, Graph(Path(folder)) as ros:
        yield ros
        with redirect_stdout(io.StringIO()):  # The nodes' output is shown only after an error.
            ros.close()


def _wait_for_episodes(ros: Graph, count: int) -> list[Path]:
    """Watch the disk and not `status`, so that this process has no work in each tick."""

    def files() -> list[Path]:
        found = list(ros.folder.glob("ros/pwmpc_ros/*/*/episodes/[0-9]*.npz"))
        return found if len(found) >= count else []

    return ros.until(files, "the end of an episode")


def _diagnostics(ros: Graph) -> Callable[[str, str], int]:
    """Return a function that gives a node's latest count under a key."""
    latest: dict[tuple[str, str], str] = {}

    def keep(report: Any) -> None:
        latest.update({(s.name, v.key): v.value for s in report.status for v in s.values})

    ros.node.create_subscription(DiagnosticArray, "/diagnostics", keep, qos.EVERY)
    return lambda node, key: int(latest.get((f"/{node}", key), 0))


def _round_trip(ros: Graph, namespace: str) -> Callable[[Any], float]:
    """Return a function that sends a state, and gives the seconds until its answer."""
    heard: list[tuple[float, Any]] = []
    ros.node.create_subscription(
        SlipCommand,
        f"{namespace}/command",
        lambda command: heard.append((time.perf_counter(), command.header.stamp)),
        qos.EVERY,
    )
    states = ros.publisher(SlipState, f"{namespace}/state")

    def trip(state: Any) -> float:
        while True:  # The first states may be lost while DDS connects.
            heard.clear()
            began = time.perf_counter()
            states.publish(state)
            ros.until(lambda began=began: heard or time.perf_counter() > began + 1)
            if heard and heard[0][1] == state.header.stamp:
                return heard[0][0] - began

    return trip


def main() -> int:
    """Run the parts that are asked for, by default all."""
    listing = "\n".join(f"  {n:9} {part.__doc__.splitlines()[0]}" for n, part in PARTS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"parts:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    load_scenario("slip").make_controller()  # Fills the cache.
    missed = 0
    for name in names:
        for line, met in PARTS[name]():
            print(f"{name:9} {line}{'' if met else '  MISSED'}", flush=True)
            missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
