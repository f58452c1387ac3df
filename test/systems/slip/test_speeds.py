"""Commanded speeds, stops at speed, and what was learned. `benchmarks/orders.py` runs many more."""

import gc
import json
import tracemalloc

import numpy as np
import pytest

from pwmpc_ros import load_scenario, run
from pwmpc_ros.cli.main import main
from support.driving import NOISY, drive, learned_gait


def mean_speed(places, first, last):
    return (places[last] - places[first]) / (0.05 * (last - first))


def best_second(places):
    return abs(places[20:] - places[:-20]).max()


@pytest.mark.parametrize("speed", [-0.5, -0.1, 0.04, 0.45, 0.83, 1.0])
def test_the_noisy_walker_keeps_a_speed(speed):
    rollout = run(load_scenario("slip", {"plant": NOISY}), velocities={0: speed}, stop=400)
    assert rollout.success and rollout.stopped
    assert mean_speed(rollout.trajectory.states[:, 0], 100, 400) == pytest.approx(speed, abs=0.05)


@pytest.mark.parametrize("speed", [-0.5, 0.15, 0.5])
def test_the_biped_keeps_a_speed(speed):
    rollout = run(load_scenario("biped"), velocities={0: speed}, stop=300)
    assert rollout.success and rollout.stopped
    assert mean_speed(rollout.trajectory.states[:, 0], 100, 300) == pytest.approx(speed, abs=0.05)


def test_the_command_line_changes_speed_and_stops(tmp_path):
    flags = ["--velocity", "0:0.8", "--velocity", "200:-0.4", "--stop", "400", "--out", tmp_path]
    assert main(["run", "slip", *map(str, flags)]) == 0
    places = np.loadtxt(tmp_path / "rollout.csv", delimiter=",", skiprows=1, usecols=2)
    assert mean_speed(places, 80, 200) == pytest.approx(0.8, abs=0.02)
    assert mean_speed(places, 280, 400) == pytest.approx(-0.4, abs=0.02)
    assert json.loads((tmp_path / "summary.json").read_text())["stopped"]


def test_a_last_speed_with_no_stop_lasts_for_twenty_seconds(slip_scenario):
    rollout = run(slip_scenario, velocities={10: 0.5})
    assert rollout.success and rollout.stopped
    assert 410 < rollout.steps < 470


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--velocity", "0.5"], "--velocity takes a tick and a speed"),
        (["--velocity", "0:fast"], "--velocity takes a tick and a speed"),
        (["--velocity", "0:1", "--velocity", "0:0.5"], "two speeds for tick 0"),
        (["--velocity", "50:1", "--stop", "20"], "must come after the velocity"),
        (["--velocity", "0:1", "--stop", "999999"], "within 100,000 ticks"),
        (["--velocity", "500:40"], "found no gait"),
    ],
)
def test_a_bad_velocity_is_refused_before_the_run(flags, cause, capsys):
    assert main(["run", "slip", *flags]) == 2
    assert cause in capsys.readouterr().err


def test_ten_minutes_at_one_speed_break_no_constraint():
    rollout = run(load_scenario("slip", {"plant": NOISY}), velocities={0: 1.0}, stop=12_000)
    assert rollout.success
    assert rollout.max_violation == 0


def test_a_controller_at_one_speed_keeps_nothing_for_each_tick():
    scenario = load_scenario("slip", {"plant": NOISY})
    controller = scenario.make_controller()
    plant = scenario.make_plant()
    controller.velocity(0.6)
    tracemalloc.start()
    kept = []
    for _ in range(3):
        drive(controller, plant, 600)
        gc.collect()
        kept.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert kept[2] - kept[1] < 600 * 8


@pytest.mark.parametrize("tick", range(20, 60, 5))
def test_a_stop_on_the_learned_gait_stands_as_soon_as_the_manual_says(tick):
    rollout = run(load_scenario("slip_min_time_robust"), learned_gait(), stop=tick)
    places = rollout.trajectory.states[:, 0]
    assert rollout.success and rollout.stopped
    assert abs(places[tick:] - places[tick]).max() <= 2.54


@pytest.mark.parametrize(
    "orders",
    [
        {0: lambda c: c.go_to({"px": 20}), 30: lambda c: c.stop(), 100: lambda c: c.start()},
        {30: lambda c: c.stop(), 100: lambda c: c.go_to({"px": 25})},
        {30: lambda c: c.go_to({"px": 30}), 100: lambda c: None},
        {40: lambda c: c.go_to({"px": -12}), 100: lambda c: None},
    ],
    ids=["start", "far goal", "on the move", "back"],
)
def test_what_was_learned_is_kept_through_a_stop_or_a_new_goal(orders):
    scenario = load_scenario("slip_min_time_robust")
    controller = scenario.make_controller(learned_gait())
    walk = drive(controller, scenario.make_plant(), 500, orders, "goal_reached")
    assert walk.decisions[-1].goal_reached
    assert best_second(walk.states[100:, 0]) >= 0.9 * best_second(learned_gait().states[:, 0])


def test_going_to_the_scenarios_own_goal_takes_the_learned_steps():
    scenario = load_scenario("slip_min_time_robust", {"plant": {"kind": "model", "noise": [0, 0]}})
    controller = scenario.make_controller(learned_gait(), wait_for_start=True)
    orders = {10: lambda controller: controller.go_to({"px": 10})}
    walk = drive(controller, scenario.make_plant(), 500, orders, "goal_reached")
    assert walk.first("goal_reached") <= 10 + learned_gait().steps


@pytest.mark.parametrize(
    "order", [lambda c: c.velocity(1.0), lambda c: c.go_to({"px": 1})], ids=["speed", "goal"]
)
def test_to_repeat_an_order_changes_nothing(slip_scenario, order):
    once, always = (
        drive(slip_scenario.make_controller(), slip_scenario.make_plant(), 100, orders)
        for orders in ({0: order}, dict.fromkeys(range(100), order))
    )
    assert np.array_equal(once.states, always.states)


def test_a_speed_that_changes_every_other_tick_is_followed(slip_scenario):
    ramp = {tick: 0.1 + tick / 250 for tick in range(0, 160, 2)}
    rollout = run(slip_scenario, velocities=ramp, stop=160)
    states = rollout.trajectory.states
    assert rollout.success
    assert mean_speed(states[:, 0], 60, 160) == pytest.approx(0.1 + 110 / 250, abs=0.1)
    assert states[:, 0].min() > -0.05 and states[:, 1].min() > 0.7
