import json
import zipfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from pwmpc_ros import Mode, System, run, symbols
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.sequence import phases_of
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage.csv_files import write_trajectory
from pwmpc_ros.storage.store import Store
from pwmpc_ros.workflows.learner import learn
from support import slip_check
from support.slider import slide, slider
from support.walks import fallen, noisy, rows, scenario, walk

PLAIN = {"learning": {"replan": False}}


def checked_iterations(folder):
    """Return the modes of each stored iteration, after checking it without the package."""
    stored = [slip_check.load(path) for path in sorted(folder.glob("iterations/*.npz"))]
    assert [slip_check.broken(*each) for each in stored] == [{}] * len(stored)
    costs = [slip_check.time_cost(states, inputs) for states, inputs, _ in stored]
    assert all(after < before for before, after in pairwise(costs))
    return [modes for _, _, modes in stored]


def test_the_independent_checker_notices_a_small_error():
    first = scenario("slip_min_time").first_trajectory()
    inputs = first.inputs.copy()
    inputs[50, 0] += 1e-3
    assert not slip_check.broken(first.states, first.inputs, first.modes)
    assert list(slip_check.broken(first.states, inputs, first.modes)) == ["dynamics"]


def test_plain_algorithm_2_beats_the_paper_within_10_iterations_and_goes_past_its_stall(tmp_path):
    outcome = learn(load_scenario("slip_min_time", PLAIN), tmp_path, iterations=25)
    steps = [len(modes) - 1 for modes in checked_iterations(tmp_path)]
    assert (steps[0], steps[-1]) == (outcome.before.steps, outcome.after.steps)
    assert steps[0] == 396
    assert steps[10] <= 193
    assert steps[-1] <= 88


@pytest.mark.parametrize(
    ("name", "iterations", "most"), [("slip_min_time", 3, 59), ("slip_min_time_dwell", 1, 80)]
)
def test_replanning_reaches_a_quick_gait(tmp_path, name, iterations, most):
    progress = []
    outcome = learn(scenario(name), tmp_path, iterations=iterations, on_progress=progress.append)
    stored = checked_iterations(tmp_path)
    assert len(stored[-1]) - 1 == outcome.after.steps == progress[-1].steps <= most
    assert name == "slip_min_time" or all(map(slip_check.keeps_the_dwell, stored))


def test_it_stops_early_and_says_so(tmp_path):
    outcome = learn(scenario("lqr"), tmp_path, iterations=40)
    assert outcome.improved
    assert outcome.after.number < 40
    assert "Stopped early: the last iteration brought nothing" in outcome.summary()


def test_a_margin_that_cannot_be_kept_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("pwmpc_ros.learning.solvers.SEARCH_SECONDS", 0.5)
    outcome = learn(load_scenario("lqr", {"learning": {"reserve": 0.999}}), tmp_path, iterations=1)
    assert not outcome.improved
    assert "`reserve`" in outcome.stopped


@pytest.mark.parametrize("overrides", [PLAIN, {}], ids=["plain", "replan"])
def test_the_best_noisy_log_improves_the_policy(tmp_path, overrides):
    dwell = load_scenario("slip_min_time_dwell", overrides)
    store = Store(tmp_path, dwell.task)
    slow, fast = (store.add_episode(noisy(log)) for log in (walk("slip"), walk()))
    outcome = learn(dwell, tmp_path, [tmp_path])
    assert (outcome.accepted, outcome.feasible_logs) == (str(fast), 2)
    assert outcome.after.steps <= 1.1 * len(walk().times) < outcome.before.steps
    assert len(checked_iterations(tmp_path)) == 2
    ((name, reason),) = outcome.refused
    assert name == str(slow)
    assert "no less than the policy's" in reason
    assert not learn(dwell, tmp_path, [fast]).improved


def test_a_rollout_csv_of_another_objective_teaches(tmp_path):
    write_trajectory(
        tmp_path / "rollout.csv", scenario("slip").task.model, walk("slip").trajectory()
    )
    outcome = learn(scenario("slip_min_time"), tmp_path / "store", [tmp_path])
    assert outcome.improved
    assert outcome.accepted.endswith("rollout.csv")


def test_each_bad_log_is_refused_with_its_reason_and_the_policy_stays(tmp_path):
    dwell, log = scenario("slip_min_time_dwell"), noisy(walk())
    logs = Store(tmp_path / "logs", dwell.task)
    foreign = Store(tmp_path / "foreign", slider())
    newer, csv = tmp_path / "newer.npz", tmp_path / "endless.csv"
    endless = replace(log, states=log.states + np.inf)
    with zipfile.ZipFile(newer, "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "pwmpc_ros", "version": 2}))
    write_trajectory(csv, dwell.task.model, endless.trajectory())
    (tmp_path / "empty").mkdir()
    reasons = {
        logs.add_episode(fallen(log)): "it fell",
        logs.add_episode(rows(log, np.arange(150))): "cut short",
        logs.add_episode(endless): "infinite",
        foreign.add_episode(Log.of(slide(4), 0.5)): "belongs to the system 'slider'",
        newer: "format version 2",
        csv: "infinite",
        tmp_path / "missing.npz": "No such file",
        tmp_path / ("long" * 100): "too long",
        tmp_path / "empty": "holds no episode",
    }
    outcome = learn(dwell, tmp_path / "store", reasons)
    assert sorted(name for name, _ in outcome.refused) == sorted(map(str, reasons))
    for name, reason in outcome.refused:
        assert reasons[Path(name)] in reason
    assert not outcome.improved
    assert len(checked_iterations(tmp_path / "store")) == 1


def test_cancelling_keeps_what_was_learned(tmp_path):
    seen = []
    outcome = learn(
        load_scenario("lqr", PLAIN),
        tmp_path,
        iterations=40,
        on_progress=seen.append,
        cancelled=lambda: bool(seen) and seen[-1].done == 2,
    )
    assert outcome.cancelled
    assert outcome.after.number == Store(tmp_path, scenario("lqr").task).latest().number == 2


@pytest.mark.parametrize("bounds", [{"force": (-3000, 3000)}, {}], ids=["bounds", "constraint"])
@pytest.mark.parametrize("weight", [1e-6, 1.0])
def test_minimum_time_is_the_fewest_steps_whatever_the_size_of_the_cost(tmp_path, bounds, weight):
    """At 2 m/s^2, 50 m from rest to rest take 10 s."""
    x, v, force = symbols("x v force")
    car = System(
        name="car",
        states=[x, v],
        inputs=[force],
        modes=[Mode("rolling", rate=[v, force / 1500])],
        period=0.5,
        bounds=bounds,
        constraints=[] if bounds else [force <= 3000, force >= -3000],
        cost=weight * force**2,
        start=[0, 0],
        goal=[50, 0],
        schedules=[[("rolling", 40)]],
    )
    settings = {"task": {"objective": "time"}, "controller": {"horizon": 10, "candidates": 4}}
    assert learn(load_scenario(car, settings), tmp_path, iterations=10).after.steps == 20


def test_a_reserve_learns_as_far_as_bounds_of_the_same_range(tmp_path):
    """The first trajectory needs more torque than the reserve leaves, and dawdles on its way."""
    dawdling = [["swing", 150], *[["impact", 1], ["swing", 27]] * 3, ["impact", 1], ["swing", 60]]
    reserved = {"first_trajectory": {"schedule": dawdling}, "learning": {"reserve": 0.3}}
    bounded = {"parameters": {"max_torque": 1.4}}
    with_reserve, with_bounds = (
        learn(load_scenario("rimless_wheel", overrides), tmp_path / str(number), iterations=2)
        for number, overrides in enumerate([reserved, bounded])
    )
    assert abs(with_reserve.before.trajectory.inputs).max() > 1.5
    assert abs(with_reserve.after.trajectory.inputs).max() <= 1.4 + 1e-6
    assert with_reserve.after.steps <= with_bounds.after.steps + 1


def test_noisy_walks_better_the_stored_one_with_no_replanning(tmp_path):
    robust = load_scenario("slip_min_time_robust", {"learning": {"replan": False, "trials": 1}})
    outcome = learn(robust, tmp_path, iterations=2)
    assert outcome.after.steps <= 360
    assert len(checked_iterations(tmp_path)) == 3


def test_iterations_after_a_real_plants_log_keep_to_a_gait_that_it_can_follow(tmp_path):
    short = {"parameters": {"distance": 2}}
    plant = {"kind": "continuous", "noise": [0.002, 0.02]}
    real = load_scenario("slip", {**short, "plant": plant})
    write_trajectory(tmp_path / "walk.csv", real.task.model, run(real).trajectory)
    ideal = load_scenario("slip", short)
    free = learn(ideal, tmp_path / "free", iterations=3).after.trajectory
    careful = learn(ideal, tmp_path / "careful", [tmp_path / "walk.csv"], 3)

    def shortest_swing(gait):
        return min(steps for mode, steps in phases_of(gait.modes.tolist()) if mode)

    assert shortest_swing(free) == 1
    assert careful.improved and shortest_swing(careful.after.trajectory) >= 2
    assert run(real, careful.after.trajectory).reached_goal


def test_practice_under_a_cost_gives_a_gait_that_is_cheaper_on_the_plant_too(tmp_path):
    def walker(seed):
        plant = {"kind": "continuous", "noise": [0.002, 0.02], "seed": seed}
        return load_scenario("slip", {"plant": plant})

    gait = learn(walker(0), tmp_path, iterations=1).after.trajectory
    for seed in range(1, 4):
        rollout = run(walker(seed), gait)
        assert rollout.success
        assert rollout.cost < 0.8 * run(walker(seed)).cost
