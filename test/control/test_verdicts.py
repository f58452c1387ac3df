"""What a run says of itself is true: arrived, at rest, fallen, and within its constraints."""

import json
import math

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, Transition, learn, load_scenario, run, symbols
from pwmpc_ros.cli.main import main
from support.driving import NOISY, drive

x, v = symbols("x v")
(u,) = symbols("u")


@pytest.mark.parametrize(
    ("name", "overrides", "stop"),
    [
        ("race_car", {}, 16),
        ("race_car", {}, 20),
        ("gearbox", {"task": {"goal": {"s": [300, None], "v": None}}}, 30),
    ],
)
def test_a_car_that_has_stopped_is_not_moving(name, overrides, stop):
    rollout = run(load_scenario(name, overrides), stop=stop, hold=2)
    assert rollout.success and rollout.stopped
    assert abs(rollout.trajectory.states[rollout.steps :, -1]).max() < 2e-3
    assert rollout.steps > stop
    assert rollout.max_violation < 1e-5


def test_a_hopper_that_is_told_to_stop_while_it_stands_stays():
    scenario = load_scenario("hopper")
    rollout = run(scenario, stop=0, hold=1)
    assert rollout.stopped
    assert abs(rollout.trajectory.states - scenario.task.start).max() < 1e-6


def test_a_car_that_leaves_the_track_past_the_line_has_not_arrived():
    rollout = run(load_scenario("race_car"), hold=2)
    on_the_track = abs(rollout.trajectory.states[:, 1]).max() <= 0.4 + 1e-3
    assert rollout.reached_goal == rollout.success == on_the_track


def test_past_a_finish_line_a_car_brakes_if_it_can():
    scenario = load_scenario("gearbox", {"task": {"goal": {"s": [300, None], "v": None}}})
    rollout = run(scenario, hold=15)
    assert rollout.success
    assert rollout.trajectory.states[rollout.steps, 1] > 10
    assert rollout.trajectory.states[-1, 1] == pytest.approx(0, abs=1e-3)


def stage():
    return System(
        name="stage",
        states=[x, v],
        inputs=[u],
        modes=[Mode("free", rate=[v, u])],
        bounds={"u": (-0.05, 0.05), "v": (-0.01, 0.01)},
        start=[0, 0],
        goal=[0.015, 0],
        cost=1e4 * ((x - 0.015) ** 2 + v**2 + 0.1 * u**2),
    )


@pytest.mark.parametrize("tolerance", [1e-4, {"x": 2e-5, "v": 1e-3}])
def test_a_stated_tolerance_holds_on_a_noisy_plant(tolerance):
    overrides = {"task": {"tolerance": tolerance}, "plant": {"noise": [1e-6, 1e-6]}}
    rollout = run(load_scenario(stage(), overrides))
    allowed = tolerance["x"] if isinstance(tolerance, dict) else tolerance
    assert rollout.success and rollout.steps > 30
    assert abs(rollout.trajectory.states[-1, 0] - 0.015) <= allowed


@pytest.mark.parametrize("name", ["slip", "biped"])
@pytest.mark.parametrize("tolerance", [1e-4, 0.2])
def test_no_bundled_scenario_replaces_a_stated_tolerance(name, tolerance):
    overrides = {"task": {"tolerance": tolerance}, "plant": {"noise": [0.002, 0.02]}}
    assert load_scenario(name, overrides).task.tolerance == tolerance


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_step_is_judged_in_the_mode_that_was_chosen_for_it(kind):
    """A burn has a least thrust, and a coast has none."""
    _, _, va, vz, mass = states = symbols("a z va vz mass")
    thrust, tilt = symbols("thrust tilt")
    lift = thrust / mass
    burn = [va, vz, lift * ca.sin(tilt), lift * ca.cos(tilt) - 3.71, -0.0005 * thrust]
    rocket = System(
        name="rocket",
        states=states,
        inputs=[thrust, tilt],
        period=0.5,
        modes=[
            Mode("coast", rate=[va, vz, 0, -3.71, 0], chosen=True),
            Mode("burn", rate=burn, constraints=[thrust >= 3.2], chosen=True),
        ],
        bounds={"thrust": (0, 8), "tilt": (-0.7, 0.7), "z": (0, None), "mass": (0.8, 1.0)},
        start=[200, 500, -10, -10, 1],
        goal={"a": 0, "z": 0, "va": 0, "vz": 0},
        cost=thrust,
    )
    overrides = {
        "controller": {"horizon": 20, "candidates": 3},
        "first_trajectory": {"schedule": [["burn", 2], ["coast", 17], ["burn", 24]]},
        "plant": {"kind": kind},
    }
    rollout = run(load_scenario(rocket, overrides))
    burning = rollout.trajectory.modes[:-1] == 1
    assert 0 < burning.sum() < len(burning)
    assert rollout.trajectory.inputs[burning, 0].min() > 3.2 - 1e-3
    assert rollout.max_violation < 1e-3


def test_a_block_that_sticks_at_its_goal_has_arrived():
    """Bang-bang against friction takes sqrt(2 (1 / 1.5 + 1 / 2.5)) s, which is 30 ticks."""
    block = System(
        name="block",
        states=[x, v],
        inputs=[u],
        modes=[
            Mode("stick", rate=[0, 0], region=[v == 0, u <= 0.8, u >= -0.8]),
            Mode("forward", rate=[v, u - 0.5], region=[v > 0]),
            Mode("back", rate=[v, u + 0.5], region=[v < 0]),
            Mode("break_forward", rate=[v, u - 0.5], region=[v == 0, u > 0.8]),
            Mode("break_back", rate=[v, u + 0.5], region=[v == 0, u < -0.8]),
        ],
        bounds={"u": (-2, 2)},
        start=[0, 0],
        goal=[1, 0],
        cost=(x - 1) ** 2 + v**2 + 0.1 * u**2,
    )
    overrides = {"task": {"objective": "time"}, "controller": {"horizon": 20, "candidates": 4}}
    best = learn(load_scenario(block, overrides), iterations=2)[-1].trajectory
    rollout = run(load_scenario(block, {**overrides, "plant": {"kind": "continuous"}}), best)
    assert rollout.success and rollout.steps <= 31


def shuttle():
    """Its goal leaves free a shuttle that bounces between two walls for ever."""
    _, place, speed = states = (x, *symbols("place speed"))
    walls = [
        Transition("left_wall", place <= 0, reset={"speed": -speed}),
        Transition("right_wall", place >= 0.5, reset={"speed": -speed}),
    ]
    return System(
        name="shuttle",
        states=states,
        inputs=[u],
        period=0.125,
        modes=[Mode("between", rate=[u, speed, 0], transitions=walls)],
        bounds={"u": (-1, 1)},
        start={"place": 0.03, "speed": 1},
        goal={"x": 1.75},
        cost=(x - 1.75) ** 2 + u**2,
        first_trajectory=lambda state: [min(1.0, (1.75 - state[0]) / 0.125)],
    )


@pytest.mark.parametrize("horizon", [6, 30])
def test_a_goal_is_held_beside_impacts_that_go_on(horizon):
    rollout = run(load_scenario(shuttle(), {"controller": {"horizon": horizon}}), hold=2)
    assert rollout.success and rollout.steps == 14
    assert abs(rollout.trajectory.states[14:, 0] - 1.75).max() <= 1e-3


def test_a_stop_that_cannot_be_made_is_reported_in_that_tick_and_is_no_success():
    scenario = load_scenario(shuttle())
    orders = {3: lambda controller: controller.stop()}
    walk = drive(scenario.make_controller(), scenario.make_plant(), 40, orders)
    assert walk.first("refusal") == 3 and walk.first("at_rest") is None
    assert walk.decisions[3].warning.startswith("it cannot stop")
    rollout = run(scenario, stop=3)
    assert not (rollout.success or rollout.stopped)


def test_a_pendulum_that_starts_next_to_upright_is_caught():
    spin = v + 0.05 * (15 * ca.sin(x) + 3 * u)
    pendulum = System(
        name="pendulum",
        states=[x, v],
        inputs=[u],
        modes=[Mode("swinging", next=[x + 0.05 * spin, spin])],
        bounds={"u": (-2, 2), "v": (-8, 8)},
        start=[math.pi, 0],
        goal=[0, 0],
        cost=x**2 + 0.1 * v**2 + 0.001 * u**2,
        angles=["x"],
    )
    scenario = load_scenario(pendulum, {"controller": {"horizon": 20, "candidates": 3}})
    best = learn(scenario, iterations=2)[-1].trajectory
    rollout = run(scenario, best, start_offset={"x": 0.07 - math.pi, "v": 0.9})
    assert rollout.success
    assert abs(rollout.trajectory.states[:, 0]).max() < 0.5


def test_the_walker_stands_within_two_seconds_of_getting_to_its_goal(slip_scenario):
    rollout = run(slip_scenario)
    there = np.argmax(rollout.trajectory.states[:, 0] > 9.5)
    assert rollout.success
    assert (rollout.steps - there) * 0.05 <= 2


def test_a_far_goal_does_not_draw_the_walker_onto_its_limits():
    plant = {**NOISY, "seed": 1}
    rollout = run(load_scenario("slip", {"parameters": {"distance": 100}, "plant": plant}))
    assert rollout.success
    assert rollout.max_violation < 0.02
    assert rollout.trajectory.states[:, 1].min() > 0.5


LEDGE = """
from pwmpc_ros import Mode, System, symbols

def ledge():
    (x,) = symbols("x")
    (u,) = symbols("u")
    return System(
        name="ledge", states=[x], inputs=[u], modes=[Mode("only", next=[x + u])], period=0.1,
        bounds={{"u": (-1, 1)}}, {kind}=[x >= 0], start=[5], goal=[1], cost=(x - 1) ** 2 + u**2,
        schedules=[[("only", 8)]],
    )
"""


@pytest.mark.parametrize(
    ("kind", "task", "code"),
    [
        ("constraints", "{}", 1),
        ("constraints", "{violation_tolerance: 0.6}", 0),
        ("soft_constraints", "{}", 0),
    ],
)
def test_exit_0_needs_the_constraints_that_are_not_soft_kept(tmp_path, capsys, kind, task, code):
    (tmp_path / "ledge.py").write_text(LEDGE.format(kind=kind))
    (tmp_path / "ledge.yaml").write_text(f"system: ledge.py\ntask: {task}\n")
    flags = ["--push", "0:x=-4.5", "--out", str(tmp_path)]
    assert main(["run", str(tmp_path / "ledge.yaml"), *flags]) == code
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["reached_goal"] and summary["success"] == (code == 0)
    assert summary["max_violation"] == pytest.approx(0.5)
    assert ("x >= 0) is broken by 0.5" in summary["breach"]) == (code == 1)
    assert ("but at step 1" in capsys.readouterr().out) == (code == 1)
