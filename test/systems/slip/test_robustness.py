"""The walker on the continuous plant. `benchmarks/robustness.py` runs all twenty seeds."""

import numpy as np
import pytest

from pwmpc_ros.control.phases import Phase
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from support.beliefs import policy_along
from support.driving import drive

TOGETHER = {"noise": (0.001, 0.01), "delay": 0.025, "drop": 0.025, "ground": 0.0025}
STEADY = [
    *({name: scale} for name in ("mass_scale", "stiffness_scale") for scale in (0.9, 1.1)),
    *({"delay": delay} for delay in (0.001, 0.05)),
]
RANDOM = [
    {"noise": (0.002, 0.02)},
    {"drop": 0.05},
    {"ground": 0.005},
    {"mass_scale": 1.05, "stiffness_scale": 0.95, **TOGETHER},
    {"mass_scale": 0.95, "stiffness_scale": 1.05, **TOGETHER},
]


@pytest.fixture(scope="module")
def controller():
    return load_scenario("slip", {"plant": {"kind": "continuous"}}).make_controller()


def walk(controller, changes, **arguments):
    plant = make_plant(controller.task, PlantSettings("continuous", **changes))
    return run_episode(controller, plant, hold=10.0, **arguments)


@pytest.mark.parametrize(
    "changes", STEADY + [{**each, "seed": seed} for each in RANDOM for seed in range(3)], ids=str
)
def test_it_arrives_and_stays(controller, changes):
    rollout = walk(controller, changes)
    assert (rollout.reached_goal, rollout.fault) == (True, "")
    assert rollout.policy_share >= 0.9


@pytest.mark.parametrize("speed", [0.8, -0.8])
@pytest.mark.parametrize("tick", [103, 112, 118])
def test_it_arrives_after_a_hard_push_in_mid_walk(controller, tick, speed):
    push = controller.task.model.vector({"vx": speed}, "the push")
    assert walk(controller, {}, pushes={tick: push}).reached_goal


@pytest.mark.parametrize("speed", [1.2, -1.2])
@pytest.mark.parametrize("tick", [104, 110, 116])
def test_a_hard_push_is_caught_within_a_thousand_factorisations_a_tick(
    controller, tick, speed, monkeypatch
):
    work = [0.0]
    solve = controller.solver.solve

    def counted(problem, guess):
        solution = solve(problem, guess)
        work[-1] += solution.iterations * (len(guess) - 1) / 30
        return solution

    monkeypatch.setattr(controller.solver, "solve", counted)
    push = controller.task.model.vector({"vx": speed}, "the push")
    rollout = walk(
        controller,
        {"noise": (0.002, 0.02), "seed": tick},
        pushes={tick: push},
        on_tick=lambda *_: work.append(0.0),
    )
    assert rollout.reached_goal and max(work) < 1000


@pytest.mark.parametrize("speed", [0.8, -0.8])
@pytest.mark.parametrize("tick", [104, 110, 116])
def test_a_push_is_caught_though_each_tick_cuts_the_search_short(tick, speed):
    overrides = {"plant": {"kind": "continuous"}, "controller": {"budget": 120}}
    short_of_time = load_scenario("slip", overrides).make_controller()
    push = short_of_time.task.model.vector({"vx": speed}, "the push")
    changes = {"noise": (0.002, 0.02), "seed": tick}
    assert walk(short_of_time, changes, pushes={tick: push}).reached_goal


@pytest.mark.parametrize("speed", [0.2, -0.2])
def test_it_steps_to_recover_from_a_push_at_the_goal(controller, speed):
    phases = []
    push = controller.task.model.vector({"vx": speed}, "the push")
    rollout = walk(controller, {}, pushes={300: push}, on_tick=lambda _, d: phases.append(d.phase))
    assert rollout.reached_goal
    assert [phases[tick] for tick in (299, 305, -1)] == [
        Phase.HOLDING,
        Phase.RECOVERING,
        Phase.HOLDING,
    ]


@pytest.mark.parametrize("lag", [1, -1])
def test_a_contact_a_tick_early_or_late_realigns_the_gait(controller, lag):
    stored = controller.trajectory
    touchdown = next(t for t in range(100, 130) if stored.modes[t - 1] and not stored.modes[t])
    expected = touchdown - (lag < 0)
    _, step = policy_along(controller.task, stored, controller.solver, Settings(), expected)
    sensed = stored.modes[expected - lag]
    winner = step(sensed, stored.states[expected - lag])
    assert winner.feasible and winner.outline.modes[0] == sensed


def test_the_measured_delay_is_reported(controller):
    delays = []
    walk(controller, {"delay": 0.03}, on_tick=lambda t, d: delays.append(d.delay) or t == 10)
    assert delays[1:] == pytest.approx([0.03] * 10)


def test_a_contact_that_differs_from_the_models_region_is_no_violation(controller):
    rollout = walk(controller, {"delay": 0.025}, on_tick=lambda tick, _: tick == 20)
    walked = rollout.trajectory
    assert walked.modes.tolist() != [controller.task.model.mode_of(x) for x in walked.states]
    assert rollout.max_violation == 0


def test_the_log_is_what_was_measured_and_the_same_seed_repeats_it(controller):
    changes = {"noise": (0.002, 0.02), "drop": 0.05}
    first, again = (walk(controller, changes, on_tick=lambda t, _: t >= 100) for _ in range(2))
    ticks = np.round(first.log.times / 0.05).astype(int)
    assert len(ticks) < ticks[-1]
    assert np.std(first.log.states[:, 2] - first.trajectory.states[ticks, 2]) == pytest.approx(
        0.02, rel=0.3
    )
    assert np.array_equal(first.log.inputs, again.log.inputs)


def test_the_baseline_walks_the_stored_gait_on_the_model():
    baseline = load_scenario("slip", {"controller": {"kind": "tracking"}}).make_controller()
    rollout = run_episode(baseline)
    assert rollout.reached_goal
    assert rollout.trajectory.states == pytest.approx(baseline.trajectory.states, abs=1e-5)


def test_a_delay_that_splits_each_step_keeps_the_undisturbed_bound_on_cost(controller):
    assert walk(controller, {"delay": 0.025}).cost <= 11_000


def test_a_hold_outlasts_three_lost_commands():
    """If its command expired, the heavy walker would sag."""
    scenario = load_scenario("slip", {"plant": {"kind": "continuous", "mass_scale": 1.1}})
    plant = scenario.make_plant()
    assert drive(scenario.make_controller(), plant, 400).decisions[-1].goal_reached
    held = plant.state.copy()
    for _ in range(3):
        plant.advance()
    assert plant.command is not None
    assert plant.state == pytest.approx(held, abs=1e-3)
