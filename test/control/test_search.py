"""Constraints come before time, and the tick can change the modes."""

import numpy as np
import pytest

from pwmpc_ros import Mode, System, learn, load_scenario, run, symbols
from pwmpc_ros.control.candidates import Evaluator
from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.search.budget import Budget
from support.beliefs import exactly
from support.lanes import lane, two_lanes


def cart(limit, **changes):
    """A cart that cruises at its speed limit, since only the distance to go costs anything."""
    x, v = symbols("x v")
    (a,) = symbols("a")
    fields = {
        "name": "cart",
        "states": [x, v],
        "inputs": [a],
        "modes": [Mode("rolling", rate=[v, a])],
        "period": 0.1,
        "bounds": {"a": (-2, 2)},
        "constraints": [limit(v)],
        "start": [0, 0],
        "goal": [5, 0],
        "cost": (x - 5) ** 2,
        "schedules": [[("rolling", 80)]],
    }
    return System(**(fields | changes))


@pytest.mark.parametrize("factor", [1.0, 0.05])
def test_a_setback_costs_ticks_and_not_the_speed_limit(factor):
    scenario = load_scenario(cart(lambda v: factor * v <= factor), {"controller": {"horizon": 10}})
    rollout = run(scenario, pushes={15: {"x": -0.5}})
    assert rollout.reached_goal
    assert rollout.trajectory.states[:, 1].max() <= 1 + 1e-6
    assert rollout.steps >= run(scenario).steps + 5


def random_cart(seed):
    """Two masses in two modes of drag, under a random limit that is written with a random factor.

    The limit is on the speeds, and the dynamics do not depend on the place within a mode. So after
    a setback in position some input keeps the limit: both forces can cancel any drag.
    """
    rng = np.random.default_rng(seed)
    x, y, v, w = states = symbols("x y v w")
    a, b = inputs = symbols("a b")
    spring, snow, ice = rng.uniform(0, 0.3, 3)
    shares = rng.uniform(0.3, 1, 2)
    factor = 10 ** rng.uniform(-4, 4)
    distance = rng.uniform(3, 5)

    def rate(drag):
        return [v, w, a - drag * v + spring * (w - v), b - drag * w + spring * (v - w)]

    system = System(
        name="pair",
        states=states,
        inputs=inputs,
        modes=[Mode("snow", rate=rate(snow), region=[x < 1.5]), Mode("ice", rate=rate(ice))],
        period=0.2,
        bounds={"a": (-2, 2), "b": (-2, 2)},
        constraints=[factor * (shares[0] * v + shares[1] * w) <= factor],
        start=[0, 0, 0, 0],
        goal=[distance, distance, 0, 0],
        cost=(x - distance) ** 2 + (y - distance) ** 2 + 0.01 * (a**2 + b**2),
        schedules=[[("snow", 14), ("ice", 46)]],
    )
    return system, shares, rng


@pytest.mark.parametrize("seed", range(4))
def test_a_setback_never_breaks_a_constraint_that_some_input_could_keep(seed):
    system, shares, rng = random_cart(seed)
    for horizon in (4, 12):
        scenario = load_scenario(system, {"controller": {"horizon": horizon}})
        for _ in range(5):
            setback = dict(zip("xy", -rng.uniform(0.05, 1.5, 2), strict=True))
            rollout = run(scenario, pushes={int(rng.integers(2, 40)): setback})
            assert rollout.reached_goal, setback
            assert (rollout.trajectory.states[:, 2:] @ shares).max() <= 1 + 1e-5, setback


def test_a_pushed_hopper_does_not_stand_in_the_gap():
    scenario = load_scenario("hopper")
    rollout = run(scenario, pushes={40: {"vx": 0.2}})
    assert rollout.reached_goal
    assert rollout.max_violation <= 1e-5


def shortcut():
    """A walk along `y = 0`. Just over that edge the same input carries twice as far."""
    x, y = symbols("x y")
    u, w = symbols("u w")
    return System(
        name="shortcut",
        states=[x, y],
        inputs=[u, w],
        modes=[
            Mode("path", next=[x + u, y + w], region=[y <= 0]),
            Mode("belt", next=[x + 2 * u, y + w], region=[y > 0]),
        ],
        bounds={"u": (-1, 1), "w": (-1, 1)},
        start=[0, -1],
        goal=[10, -1],
        cost=(x - 10) ** 2 * (1 - 0.01 * y) + 0.01 * (u**2 + w**2),
        schedules=[[("path", 14)]],
    )


def test_with_switches_a_tick_brings_in_a_mode_that_the_stored_trajectory_never_used():
    plain, searching = (
        run(load_scenario(shortcut(), {"controller": {"horizon": 8, "switches": switches}}))
        for switches in (0, 6)
    )
    assert set(plain.trajectory.modes) == {0}
    assert set(searching.trajectory.modes) == {0, 1}
    assert searching.reached_goal and searching.cost < 0.9 * plain.cost


def test_an_earlier_trajectory_serves_a_start_that_the_latest_cannot():
    scenario = load_scenario(two_lanes(), {"controller": {"horizon": 5}})
    latest = lane(1, 0.25)
    earlier = lane(-1, 0.2)
    start = {"x": 3.0, "y": -1.05}
    alone = run(scenario, latest, start_offset=start)
    assert alone.warning == "no plan reaches the stored trajectory"
    both = run(scenario, latest, start_offset=start, safe_set=[earlier])
    assert both.reached_goal and both.max_violation <= 1e-6 and not both.warning


def test_the_cheapest_trajectory_in_reach_wins():
    scenario = load_scenario("lqr")
    *earlier, latest = (each.trajectory for each in learn(scenario, iterations=3))
    assert run(scenario, latest, safe_set=earlier).cost <= run(scenario, latest).cost + 1e-9
    assert run(scenario, earlier[0], safe_set=[latest]).cost < run(scenario, earlier[0]).cost - 1e-3


def test_a_cut_plan_that_has_no_step_left_is_not_retimed():
    scenario = load_scenario(cart(lambda v: v <= 1))
    safe_set = scenario.make_controller().safe_set
    evaluator = Evaluator(safe_set, Settings(horizon=10))
    route = safe_set.routes[0]
    evaluator.belief = exactly(scenario.task, route.lead.states[-1], 0)
    resumed = Outline.along(route, route.end - 1, 1).shifted(10)
    assert evaluator.retimed(resumed, Budget()).way == 0
