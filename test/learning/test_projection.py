from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros import learn, run
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.learning.projection import project
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.log import Log
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.interpreted import RebuiltIpoptSolver
from support import slip_check
from support.slider import slide, slider
from support.walks import fallen, noisy, rows, scenario, walk, with_nan


@pytest.fixture(scope="module")
def projected():
    task = scenario("slip_min_time_dwell").task
    solver = make_solver("compiled", task.model.stages)

    def projected(log):
        found = project(task, log, [solver])
        assert not slip_check.broken(found.states, found.inputs, found.modes)
        assert slip_check.keeps_the_dwell(found.modes)
        return found

    return projected


def test_an_exact_log_is_taken_as_it_is(projected):
    assert np.array_equal(projected(walk()).states, walk().states)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_removed(projected, seed):
    log = noisy(walk(), seed)
    found = projected(log)
    assert abs(found.steps - walk().trajectory().steps) <= 3
    error, noise = (
        abs(x[:200, :4] - walk().states[:200, :4]).mean() for x in (found.states, log.states)
    )
    assert error < noise


def test_lost_states_repeats_jitter_and_late_commands_are_mended(projected):
    rng, log = np.random.default_rng(0), noisy(walk())
    count = len(log.times)
    log = replace(log, inputs=np.roll(log.inputs, -1, axis=0))
    log = replace(log, times=1.7e9 + log.times + rng.uniform(-0.008, 0.008, count))
    kept = np.flatnonzero(rng.random(count - 2) > 0.1) + 1
    assert abs(projected(rows(log, [0, 0, 0, *kept, count - 1])).steps - (count - 1)) <= 3


def test_a_reading_that_is_not_a_number_is_bridged(projected):
    log = noisy(walk())
    assert abs(projected(with_nan(log)).steps - projected(log).steps) <= 8


def test_the_wait_before_and_the_hold_after_are_cut_off(projected):
    count = len(walk().times)
    log = rows(walk(), [0] * 100 + list(range(count)) + [count - 1] * 200)
    log = noisy(replace(log, times=0.05 * np.arange(len(log.times))))
    assert abs(projected(log).steps - (count - 1)) <= 4


def test_a_double_support_that_the_sensors_missed_is_put_back(projected):
    log = noisy(walk())
    modes = log.modes.copy()
    single = next(t for t in range(5, 300) if modes[t] == 0 and modes[t - 1] and modes[t + 1])
    modes[single] = modes[single - 1]
    assert not slip_check.keeps_the_dwell(modes)
    assert projected(replace(log, modes=modes)).steps < 396


def test_a_real_log_of_the_continuous_plant_projects(projected):
    plant = {"kind": "continuous", "noise": [0.001, 0.01], "mass_scale": 1.03, "drop": 0.02}
    slow = load_scenario("slip", {"plant": plant})
    rollout = run_episode(slow.make_controller(), slow.make_plant(), hold=1.0)
    assert rollout.reached_goal
    assert abs(projected(rollout.log).steps - rollout.steps) <= 15


def standing_still(log):
    return replace(log, modes=np.zeros_like(log.modes))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (fallen, r"it fell.*at step 198, the bound on py"),
        (lambda log: rows(log, slice(200)), "cut short.*after 199 steps"),
        (lambda log: rows(log, slice(-12)), "cut short"),
        (lambda log: rows(log, slice(1)), "cut short"),
        (lambda log: rows(log, slice(150, None)), "it begins .* from the task's start"),
        (lambda log: rows(log, slice(None, None, -1)), "time runs backwards at step 1"),
        (lambda log: replace(log, times=log.times * 1000), "is its time in seconds"),
        (lambda log: replace(log, times=log.times * 1e300), "is its time in seconds"),
        (lambda log: replace(log, states=log.states * np.nan), "no reading of any sensor"),
        (lambda log: replace(log, inputs=log.inputs + np.inf), "infinite value: delta at step 0"),
        (lambda log: replace(log, states=log.states * 1e300), "out of bounds"),
        (standing_still, "cannot reach the goal over its sequence of modes"),
    ],
)
def test_a_log_that_shows_no_way_is_refused_with_its_reason(projected, spoil, reason):
    with pytest.raises(InfeasibleError, match=reason):
        projected(spoil(noisy(walk())))


def test_the_next_solver_takes_over_when_one_fails():
    class Idle(RebuiltIpoptSolver):
        def solve(self, problem, guess):
            return self.judge(problem, guess)

    task, log = slider(), Log.of(slide(6), 0.5)
    log.states[2] += 0.01
    stages = task.model.stages
    with pytest.raises(InfeasibleError):
        project(task, log, [Idle(stages)])
    found = project(task, log, [Idle(stages), RebuiltIpoptSolver(stages)])
    np.testing.assert_allclose(found.states, log.states, atol=0.01)
    np.testing.assert_allclose(np.diff(found.states, axis=0), found.inputs, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("rimless_wheel", {"th": 0.001, "w": 0.01}),
        ("gearbox", {"s": 0.01, "v": 0.01}),
    ],
)
def test_a_true_log_with_impacts_or_gears_projects_with_its_switches(name, noise):
    stored = learn(scenario(name), iterations=1)[-1].trajectory
    real = load_scenario(name, {"plant": {"kind": "continuous", "noise": noise}})
    rollout = run(real, stored)
    task = real.task
    found = project(task, rollout.log, [make_solver("compiled", task.model.stages)])
    assert not violations(task, found)
    assert abs(found.steps - rollout.steps) <= 8
    assert set(found.modes) >= set(stored.modes)
