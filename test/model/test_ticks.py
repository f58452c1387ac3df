import math
import re
from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, Trajectory, Transition
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task
from support.impacts import GRAVITY, ball, passive_wheel
from support.own_systems import force, sled, v, x

FLIGHT = 0
BOUNCE = 1


def coast(model, state, steps):
    """Return the trajectory with no input."""
    states = [np.array(state, float)]
    modes = []
    for _ in range(steps):
        modes.append(model.mode_of(states[-1], model.idle))
        states.append(model.step(states[-1], model.idle, modes[-1]))
    modes.append(model.mode_of(states[-1]))
    return Trajectory(np.array(states), np.zeros((steps, model.nu)), np.array(modes))


def after_impacts(trajectory):
    """Return the state at the end of each step that has an impact."""
    return trajectory.states[1:][trajectory.modes[:-1] == BOUNCE]


@pytest.mark.parametrize("options", [{}, {"substeps": 3}, {"period": 0.07}])
def test_a_ball_reaches_the_apexes_of_its_closed_form(options):
    model = Model(ball(**options))
    height, speed = after_impacts(coast(model, [1, 0], int(3.5 / model.period))).T
    apexes = height + speed**2 / (2 * GRAVITY)
    assert apexes[:8] == pytest.approx(0.8 ** (2 * np.arange(1, 9)), abs=1e-9)


def test_a_ball_is_where_its_closed_form_says_after_two_bounces():
    fall = math.sqrt(2 / GRAVITY)
    since = 100 * 0.013 - fall * (1 + 2 * 0.8)
    speed = 0.8**2 * GRAVITY * fall
    expected = [speed * since - GRAVITY / 2 * since**2, speed - GRAVITY * since]
    assert coast(Model(ball()), [1, 0], 100).states[-1] == pytest.approx(expected, abs=1e-9)


def test_a_passive_wheel_settles_on_the_gait_of_its_closed_form():
    slope = 0.08
    half = math.pi / 8
    angle, rate = after_impacts(coast(Model(passive_wheel()), [0, 2], 2000))[-1]
    # Energy is kept between impacts, which gives the rate at the instant of the last one.
    at_impact = math.sqrt(rate**2 + 2 * GRAVITY * (math.cos(angle) - math.cos(slope - half)))
    expected = math.sqrt(4 * GRAVITY * math.sin(half) * math.sin(slope)) / math.tan(2 * half)
    assert at_impact == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("fraction", [0.6, 1.0, 2.5])
def test_the_jacobian_across_an_impact_matches_finite_differences(fraction):
    model = Model(passive_wheel())
    point = np.array([0.465, 1.5])
    assert model.crossing(point, [0.3], FLIGHT, fraction=fraction) == BOUNCE

    def step(state):
        return model.linearised_step(state, [0.3], BOUNCE, model.nominal, fraction)

    differences = [(step(point + d)[0] - step(point - d)[0]) / 2e-6 for d in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(step(point)[1][:, :2], np.transpose(differences), atol=1e-7)


def test_a_part_of_a_tick_that_ends_before_the_guard_has_no_impact():
    model = Model(ball())
    assert model.crossing([0.01, -1], [0], FLIGHT, fraction=0.5) == FLIGHT
    assert model.crossing([0.01, -1], [0], FLIGHT) == BOUNCE


def test_a_state_past_the_guard_bounces_only_on_its_way_in():
    model = Model(ball())
    assert model.mode_of([-0.05, 1], [0]) == FLIGHT
    assert model.mode_of([-0.002, -1], [0]) == BOUNCE
    assert model.step([-0.002, -1], [0], BOUNCE)[1] == pytest.approx(0.64, abs=0.01)


def test_a_plant_gets_the_rate_the_guard_and_the_reset():
    model = Model(ball())
    assert model.rate([0.2, -1], [1], FLIGHT) == pytest.approx([-1, 1 - GRAVITY])
    assert model.events.depths[FLIGHT]([0.2, -1], [1], [0]) == pytest.approx([-0.2])
    assert model.events.resets[BOUNCE]([0, -1], [1], [0]) == pytest.approx([0, 0.8])
    assert model.step_modes(FLIGHT) == (FLIGHT, BOUNCE)


def faults(task, trajectory):
    return [str(found) for found in violations(task, trajectory) if "goal" not in found.what]


def test_a_trajectory_may_not_fall_through_a_guard():
    task = Task(ball())
    true = coast(task.model, task.start, 35)
    assert faults(task, true) == []
    true.modes[34] = FLIGHT
    true.states[35] = task.model.step(true.states[34], [0], FLIGHT)
    assert faults(task, true)[0].startswith("at step 34, not crossing the guard of 'bounce'")


def test_two_impacts_in_one_step_are_not_feasible():
    task = Task(ball(), start={"z": 1e-5, "v": -0.01})
    fault, *_ = faults(task, coast(task.model, task.start, 1))
    assert "not crossing the guard of 'bounce' in the same step as 'bounce'" in fault


@pytest.mark.parametrize(("position", "grazes"), [(0.999, True), (0.998, False)])
def test_a_step_may_not_dip_through_a_guard_and_back(position, grazes):
    """It rises by 0.00125 in the first half of the step, and falls back in the second."""
    ceiling = Transition("ceiling", guard=x >= 1, reset={"v": -v})
    task = sled(
        modes=[Mode("ice", rate=[v, force - 1], transitions=[ceiling])], start=[position, 0.05]
    )
    unhindered = np.array([task.start, task.model.step(task.start, [0], 0)])
    found = faults(task, Trajectory(unhindered, np.zeros((1, 1)), np.zeros(2, int)))
    assert task.model.mode_of(task.start, [0]) == grazes
    assert any("staying clear of the guard of 'ceiling'" in fault for fault in found) == grazes


def test_a_transition_with_no_reset_switches_the_dynamics_within_the_tick():
    enter = Transition("enter", guard=x >= 1, to="snow")
    task = sled(ice={"transitions": [enter], "dwell": 2}, snow={"rate": [v, -1]})
    assert task.model.mode_of([0.96, 1], [0]) == 2
    assert task.model.step([0.96, 1], [0], 2) == pytest.approx([1.06 - 0.06**2 / 2, 0.94])
    assert task.rules.breach([0, 0, 2, 1]) is None
    assert task.rules.breach([0, 0, 1]) == (2, "mode 'snow' may not follow 'ice'")


def test_a_guard_of_several_comparisons_needs_them_all():
    wall = Transition("wall", guard=[x >= 1, v >= 0.5], reset={"v": -v})
    model = sled(modes=[Mode("ice", rate=[v, force], transitions=[wall])]).model
    assert model.mode_of([0.99, 0.4], [0]) == 0
    assert model.mode_of([0.96, 1], [0]) == 1
    assert model.step([0.96, 1], [0], 1) == pytest.approx([0.94, -1])


def test_the_guard_that_is_crossed_first_must_be_the_one_that_is_taken():
    walls = [Transition(name, x >= at, {"x": 0}) for name, at in (("far", 1.02), ("near", 1.0))]
    task = sled(modes=[Mode("ice", rate=[v, force], transitions=walls)], start=[0.96, 1])
    true = coast(task.model, task.start, 1)
    assert task.model.mode_names[true.modes[0]] == "near" and faults(task, true) == []
    true.modes[0] = task.model.mode_index("far")
    assert "not crossing the guard of 'near' before 'far'" in faults(task, true)[0]


MISTAKES = [
    (Transition("hit", x >= 1, to="snov"), "mode in `to` of 'hit': 'snov'. Did you mean 'snow'?"),
    (Transition("hit", x == 1), "must say from which side it is crossed"),
    (Transition("hit", x - 1), "entry 1 of the guard of 'hit' must compare expressions"),
    (Transition("hit", []), "the guard of 'hit' always holds"),
    (Transition("hit", force >= 1), "the guard of 'hit' names no state"),
    (Transition("hit", x >= 1, {"w": 0}), "unknown state in `reset` of 'hit': 'w'"),
    (Transition("Snow", x >= 1), "the mode name 'Snow' clashes with 'snow'"),
    (Transition("a\nb", x >= 1), "a name must be one line of text"),
    ((x >= 1, {"v": 0}), "`transitions` of 'ice' must be a list of Transition"),
]


@pytest.mark.parametrize(("transition", "message"), MISTAKES)
def test_a_mistake_is_named(transition, message):
    with pytest.raises(PwmpcError, match=re.escape(message)):
        sled(ice={"transitions": [transition]})


def test_discrete_dynamics_have_no_instant_within_a_tick():
    with pytest.raises(PwmpcError, match="mode 'ice' must give `rate` alone"):
        sled(ice={"rate": None, "next": [x, v], "transitions": [Transition("hit", x >= 1)]})


def test_hysteresis_needs_its_memory_in_a_state():
    on = Mode("on", rate={"x": 1 + force}, transitions=[Transition("hot", x >= 1, {"v": 1}, "off")])
    off = Mode("off", rate={"x": -1}, transitions=[Transition("cold", x <= 0, {"v": 0}, "on")])
    with pytest.raises(PwmpcError, match="as in hysteresis, add a state that the resets set"):
        sled(modes=[on, off])
    model = sled(modes=[replace(on, region=[v < 0.5]), off]).model
    assert coast(model, [0.05, 0], 25).states[[5, 15, 25], 0] == pytest.approx([0.55, 0.45, 0.55])
