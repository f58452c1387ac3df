"""Walks the G1, and other humanoids, in MuJoCo with the default sensing.

    python benchmarks/humanoid.py [--only walks pushes ...] [--jobs 2]

Only the part `cycle` depends on the machine's speed. Run nothing beside it.
"""

import argparse
import gc
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from pwmpc_ros import PwmpcError, Rollout, Trajectory, learn, load_scenario, run
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.workflows.new_robot import scenario_for

SEEDS = range(1000, 1020)
HOLD_SECONDS = 10.0
NEAR = 0.3
"""How near the torso must truly come to the goal [m]."""

PUSHES = ({"vy": 0.3}, {"vy": -0.3}, {"vx": 0.5}, {"vx": -0.5})
STRIDE_TICKS = range(30, 44)
STANDING_PUSHES = 11
TWISTS = ((0.5, 0, 0), (-0.3, 0, 0), (0, 0.15, 0), (0, 0, 0.5), (0.3, 0, 0.5))
SQUARE = ((2, 0, math.pi / 2), (2, 2, math.pi), (0, 2, -math.pi / 2), (0, 0, 0))
ROBOTS = {
    "TALOS": "talos_data/robots/talos_reduced.urdf",
    "G1 with hands": "g1_description/urdf/g1_29dof_with_hand_rev_1_0.urdf",
    "Alexander's legs": "alexander_description/urdf/alexander_v1.lowerBodyOnly.urdf",
    "iCub": "icub_description/robots/icub.urdf",
    "Romeo": "romeo_description/urdf/romeo_small.urdf",
}
BASE = ("base_x", "base_y", "base_yaw")

Rows = Iterator[tuple[str, str]]


def is_unharmed(rollout: Rollout) -> bool:
    """Return whether no joint passed a limit, and only the feet touched anything."""
    readings = rollout.readings
    within = readings["room"].min() > 0 and readings["speed"].max() < 1
    return bool(within and not readings["grounded"].any())


def walk(seed: int, plant: dict[str, Any], gait: Trajectory | None) -> tuple[bool, Rollout, float]:
    """Return whether it arrives and stands all through the hold, the walk, and its true miss."""
    scenario = load_scenario("g1", {"plant": {"seed": seed, **plant}})
    rollout = run(scenario, gait, hold=HOLD_SECONDS)
    held = slice(-round(HOLD_SECONDS / scenario.task.model.period), None)
    task = scenario.task
    stands = max(map(task.goal_error, rollout.trajectory.states[held])) <= task.tolerance
    x, y, _ = (rollout.readings[name][held] for name in BASE)
    miss = float(np.hypot(x - task.goal[0], y - task.goal[1]).max())
    return rollout.success and stands and miss <= NEAR and is_unharmed(rollout), rollout, miss


def summary(pool: Parallel, seeds: range, gait: Trajectory | None = None, **plant: Any) -> str:
    """Return how the walks of these `seeds` went."""
    good, rollouts, misses = zip(*pool(delayed(walk)(s, plant, gait) for s in seeds), strict=True)
    seconds = 0.05 * np.median([rollout.steps for rollout in rollouts])
    share = min(rollout.policy_share for rollout in rollouts)
    return (
        f"{sum(good)} of {len(good)} arrive and stand, in {seconds:.1f} s; truly at most "
        f"{max(misses):.2f} m off; least `policy_share` {share:.2f}"
    )


def walks(pool: Parallel) -> Rows:
    """The scenario as it is, with a load that the layer is not told of, and on slippery ground."""
    yield "10 m", summary(pool, SEEDS)
    yield "3 kg more", summary(pool, SEEDS[:2], mass_scale=1.09)
    yield "Friction 0.5", summary(pool, SEEDS[:2], options={"ground_friction": 0.5})


def pushed(seed: int, tick: int | None, push: dict[str, float]) -> tuple[bool, bool]:
    """Return whether it is upright 4 s after a push, and whether it is unharmed too."""
    scenario = load_scenario("g1", {"parameters": {"distance": 4.0}, "plant": {"seed": seed}})
    plant = scenario.make_plant()
    at = 15 if tick is None else tick
    rollout = run_episode(
        scenario.make_controller(),
        plant,
        pushes={at: scenario.task.model.vector(push, "the push")},
        stop=0 if tick is None else None,
        on_tick=lambda now, _: now >= at + 80 or plant.readings()["tilt"] > 1,
        hold=HOLD_SECONDS,
    )
    upright = not rollout.fault and rollout.readings["tilt"].max() < 1
    return upright, upright and is_unharmed(rollout)


def pushes(pool: Parallel) -> Rows:
    """Each push at each tick of a stride, and standing. Each has a seed of its own."""
    seed = SEEDS.stop
    for heading, ticks in (("walking", STRIDE_TICKS), ("standing", [None] * STANDING_PUSHES)):
        cases = [(tick, push) for tick in ticks for push in PUSHES]
        results = pool(delayed(pushed)(seed + i, *case) for i, case in enumerate(cases))
        seed += len(cases)
        upright, unharmed = np.sum(results, axis=0)
        yield f"Pushes, {heading}", f"{upright} of {len(cases)} stay up, {unharmed} unharmed"


def kept(twist: tuple[float, float, float]) -> str:
    """Return the true mean velocity over four strides, along the torso's own heading."""
    scenario = load_scenario("g1", {"plant": {"seed": SEEDS[0]}})
    rollout = run(scenario, velocities={0: twist}, stop=160)
    x, y, yaw = (rollout.readings[name][45:158] for name in BASE)
    velocity = np.sum(np.diff(x + 1j * y) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))) / 5.6
    rates = (velocity.real, velocity.imag, (yaw[-1] - yaw[0]) / 5.6)
    ending = "stops" if rollout.success else "does not stop"
    return ", ".join(f"{round(rate, 2) + 0.0:.2f}" for rate in rates) + f"; then it {ending}"


def square() -> str:
    """Return how near it truly comes to each of four goals."""
    scenario = load_scenario("g1", {"plant": {"seed": SEEDS[0]}})
    controller = scenario.make_controller(wait_for_start=True)
    plant = scenario.make_plant()
    misses = []
    for x, y, yaw in SQUARE:
        controller.go_to({"px": x, "py": y, "yaw": yaw})
        while not (decision := controller.step(plant.observe())).goal_reached:
            if decision.fault or plant.time > 100:
                return f"it fails at the goal {len(misses) + 1}"
            plant.apply(decision.command)
            plant.advance()
        true_x, true_y, true_yaw = (plant.readings()[name] for name in BASE)
        turn = math.remainder(true_yaw - yaw, math.tau)
        misses.append((math.hypot(true_x - x, true_y - y), abs(turn)))
    place, heading = np.max(misses, axis=0)
    return f"{plant.time:.0f} s; truly at most {place:.2f} m and {heading:.2f} rad off"


def orders(pool: Parallel) -> Rows:
    """Velocities, as forward, left and turn, and a square of 2 m by four goals."""
    *rates, around = pool([*(delayed(kept)(twist) for twist in TWISTS), delayed(square)()])
    for twist, found in zip(TWISTS, rates, strict=True):
        yield "Velocity " + ", ".join(f"{rate:g}" for rate in twist), found
    yield "A square of 2 m", around


def learned(pool: Parallel) -> Rows:
    """The gait that it learns from its own walks, on seeds that it did not practise with."""
    first, *_, best = learn(load_scenario("g1", {"plant": {"seed": 2 * SEEDS[0]}}))
    yield (
        f"Learned, from {first.steps} to {best.steps} ticks",
        summary(pool, SEEDS, best.trajectory),
    )


def of_a_new_robot(file: str) -> str:
    """Return how the scenario that `pwmpc new robot` writes does, on a seed that it did not try."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            text = scenario_for(
                f"package://example-robot-data/robots/{file}", {}, Path(folder)
            ).text
        except PwmpcError as error:
            return f"refused: {str(error).partition(': ')[2]}"
        Path(folder, "robot.yaml").write_text(text)
        scenario = load_scenario(Path(folder, "robot.yaml"), {"plant": {"seed": SEEDS[0]}})
        rollout = run(scenario, hold=3.0)
    if not rollout.success:
        return "does not arrive"
    harm = "" if is_unharmed(rollout) else ", but passes a limit or touches"
    return f"walks {scenario.task.goal[0]:g} m in {0.05 * rollout.steps:.1f} s{harm}"


def others(pool: Parallel) -> Rows:
    """Other robots of example-robot-data, by `pwmpc new robot` alone."""
    yield from zip(ROBOTS, pool(map(delayed(of_a_new_robot), ROBOTS.values())), strict=True)


def cycle(_: Parallel) -> Rows:
    """The CPU time of `sense` and `joint_command` together, on a walk with a push."""
    scenario = load_scenario("g1", {"parameters": {"distance": 4.0}, "plant": {"seed": SEEDS[0]}})
    plant: Any = scenario.make_plant()
    times: dict[str, list[float]] = {"sense": [], "joint_command": []}

    def timed(name: str) -> Callable[..., Any]:
        method = getattr(plant.layer, name)

        def call(*arguments: Any) -> Any:
            began = time.thread_time()
            result = method(*arguments)
            times[name].append(time.thread_time() - began)
            return result

        return call

    for name in times:
        setattr(plant.layer, name, timed(name))
    gc.disable()
    push = scenario.task.model.vector(PUSHES[2], "the push")
    run_episode(scenario.make_controller(), plant, pushes={60: push})
    gc.enable()
    cycles = 1e3 * np.add(times["sense"][:-1], times["joint_command"])
    yield "A cycle, ms", f"mean {cycles.mean():.2f}, p99 {np.percentile(cycles, 99):.2f}"


PARTS = {part.__name__: part for part in (cycle, walks, pushes, orders, learned, others)}


def main() -> None:
    """Print the table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    print("| Case | Result |\n|---|---|")
    with Parallel(options.jobs) as pool:
        for name in options.only:
            for heading, result in PARTS[name](pool):
                print(f"| {heading} | {result} |", flush=True)


if __name__ == "__main__":
    main()
