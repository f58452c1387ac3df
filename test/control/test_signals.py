"""Measured signals: a wind, a load, and an obstacle's place."""

import numpy as np
import pytest

from pwmpc_ros import CustomPlant, Mode, PwmpcError, System, learn, load_scenario, run, symbols
from pwmpc_ros.storage.logs import read_logs
from support.rigs import axis, axis_scenario, u, v, x

y, vx, vy, wind, centre, load = symbols("y vx vy wind centre load")
ax, ay = symbols("ax ay")
PUCK = System(
    name="puck",
    states=[x, y, vx, vy],
    inputs=[ax, ay],
    period=0.1,
    modes=[Mode("only", rate=[vx, vy, ax, ay + wind])],
    signals={"wind": 0.0, "centre": 0.8},
    bounds={"ax": (-1, 1), "ay": (-1, 1)},
    constraints=[(x - 2) ** 2 + (y - centre) ** 2 >= 0.25],
    start=[0, 0, 0, 0],
    goal=[4, 0, 0, 0],
    cost=lambda goal: (x - goal["x"]) ** 2 + (y - goal["y"]) ** 2 + 0.1 * (ax**2 + ay**2),
    schedules=[[("only", 60)]],
)


def puck(solver="compiled", **plant):
    controller = {"horizon": 20, "candidates": 4, "solver": solver}
    overrides = {"task": {"objective": "time"}, "learning": {"reserve": 0.2}}
    return load_scenario(PUCK, {**overrides, "controller": controller, "plant": plant})


@pytest.fixture(scope="module")
def quick():
    return learn(puck(), iterations=2)[-1].trajectory


def fly(scenario, trajectory, truth, told):
    """Return the ticks to arrive, and the least clearance. Each function gives signals by tick."""
    controller = scenario.make_controller(trajectory)
    state = np.zeros(4)
    clearance = np.inf
    for tick in range(200):
        now = {"wind": 0.0, "centre": 0.8, **truth(tick)}
        clearance = min(clearance, np.hypot(state[0] - 2, state[1] - now["centre"]))
        decision = controller.step(scenario.observation(0.1 * tick, state, signals=told(tick)))
        if decision.goal_reached or decision.fault:
            break
        push = decision.command.inputs + np.array([0, now["wind"]])
        state = np.append(state[:2] + 0.1 * state[2:] + 0.005 * push, state[2:] + 0.1 * push)
    assert decision.goal_reached and state == pytest.approx([4, 0, 0, 0], abs=1e-3)
    assert controller.estimator.belief().spread is None  # The signals explain all of it.
    return tick, clearance


def test_a_measured_wind_is_cancelled(quick):
    def gust(tick):
        return {"wind": 0.3 * (tick >= 5)}

    ticks, clearance = fly(puck(), quick, gust, gust)
    assert ticks < 50 and clearance > 0.499


def test_an_obstacle_is_passed_where_it_is(quick):
    ticks, clearance = fly(puck(), quick, lambda _: {"centre": 0.2}, lambda _: {"centre": 0.2})
    assert ticks < 60 and clearance > 0.499


@pytest.mark.parametrize("solver", ["compiled", "interpreted"])
def test_with_a_forecast_it_avoids_what_it_could_not_without(quick, solver):
    places = np.interp(np.arange(200), [17, 20], [0.8, 0.2])

    def truth(tick):
        return {"centre": places[tick]}

    def once(tick):
        return {"centre": places[:40]} if tick == 0 else {}

    assert fly(puck(), quick, truth, truth)[1] < 0.4
    assert fly(puck(solver), quick, truth, once)[1] > 0.499


def test_a_run_is_judged_and_logged_under_its_signals(quick, tmp_path):
    scenario = puck(signals={"wind": [0, 0, 0.3], "centre": 0.2})
    rollout = run(scenario, quick, out=tmp_path)
    assert rollout.success and rollout.trajectory.states[:, 1].min() < -0.29
    model = scenario.task.model
    for log in (rollout.log, read_logs(tmp_path, model)[0][1]):
        assert log.signals(model)[:4].tolist() == [[0, 0.2], [0, 0.2], [0.3, 0.2], [0.3, 0.2]]
    assert "is broken" in run(puck(signals={"centre": [0.8] * 20 + [0.0]}), quick).breach


def test_a_signal_of_one_run_does_not_reach_another(quick):
    scenario = puck()
    before = run(scenario, quick).cost
    controller = scenario.make_controller(quick)
    controller.step(scenario.observation(0, np.zeros(4), signals={"wind": 0.5}))
    assert run(scenario, quick).cost == before
    controller.reset()
    first = controller.step(scenario.observation(0, np.zeros(4))).command.inputs
    assert first == pytest.approx(run(scenario, quick).trajectory.inputs[0])


def test_a_cost_and_a_region_may_use_a_signal():
    modes = [Mode("smooth", rate=[v, u], region=[x < load]), Mode("rough", rate=[v, u - v])]
    cost = (x - 2) ** 2 + v**2 + load * u**2
    system = axis(modes=modes, signals={"load": 1.0}, cost=cost, schedules=())
    rollout = run(load_scenario(system, {"plant": {"signals": {"load": 0.7}}}))
    states, inputs = rollout.trajectory.states[: rollout.steps], rollout.trajectory.inputs
    assert rollout.success
    assert np.array_equal(rollout.trajectory.modes[: rollout.steps], states[:, 0] >= 0.7)
    own = ((states - [2, 0]) ** 2).sum() + 0.7 * (inputs**2).sum()
    assert rollout.cost == pytest.approx(own, rel=1e-4)


def test_a_new_goal_is_reached_under_a_noisy_signal():
    class Loaded(CustomPlant):
        random = np.random.default_rng(0)

        def step(self, state, inputs, seconds):
            push = inputs[0] - 0.6
            return [state[0] + seconds * (state[1] + seconds * push / 2), state[1] + seconds * push]

        def sense_signals(self, state, time):
            return {"load": self.random.normal(0.6, 0.01)}

    scenario = axis_scenario(axis(-load, signals={"load": 0.0})).with_plant(Loaded)
    controller = scenario.make_controller(wait_for_start=True)
    plant = scenario.make_plant()
    for tick in range(200):
        if tick == 40:
            assert plant.state == pytest.approx([0, 0], abs=0.02)
            controller.go_to({"x": 1})
        decision = controller.step(plant.observe())
        plant.apply(decision.command)
        plant.advance()
    assert decision.goal_reached and plant.state == pytest.approx([1, 0], abs=0.02)


def behind_a_wall(told, ticks):
    """Return the places of an exact axis that must stay short of a wall, and the last decision."""
    (wall,) = symbols("wall")
    scenario = axis_scenario(axis(signals={"wall": 3.0}, constraints=[x <= wall]))
    controller = scenario.make_controller()
    states = [np.zeros(2)]
    for tick in range(ticks):
        seen = scenario.observation(0.05 * tick, states[-1], signals={"wall": told(tick)})
        decision = controller.step(seen)
        states.append(scenario.task.model.step(states[-1], decision.command.inputs, 0))
    return np.array(states)[:, 0], decision


def test_it_waits_at_an_obstacle_on_its_goal_and_goes_on_once_that_has_gone():
    places, last = behind_a_wall(lambda tick: 1.5 if tick < 100 else 3.0, 200)
    assert places[:101].max() == pytest.approx(1.5, abs=1e-3)
    assert last.goal_reached and places[-1] == pytest.approx(2, abs=1e-3)


def test_a_hold_gives_way_to_an_obstacle_that_is_forecast():
    walls = np.interp(np.arange(400), [100, 130, 150, 180], [3, 1.5, 1.5, 3])
    places, last = behind_a_wall(lambda tick: walls[tick : tick + 60], 260)
    assert places[60] == pytest.approx(2, abs=1e-3) and last.goal_reached
    assert (places - walls[: len(places)]).max() < 1e-3


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ({"wnd": 1}, "unknown signal 'wnd'. Did you mean 'wind'"),
        ({"wind": np.nan}, "the signal wind must be a finite number"),
        ({"wind": []}, "the signal wind must be"),
        ({"wind": [[1, 2]]}, "the signal wind must be"),
        ({"wind": "strong"}, "the signal wind must be"),
        ([1, 2], "signals must be a dict"),
    ],
)
def test_a_bad_signal_is_named(signals, cause):
    with pytest.raises(PwmpcError, match=cause):
        puck().observation(0, np.zeros(4), signals=signals)


@pytest.mark.parametrize("key", ["signals", "uncertain"])
def test_a_scenario_names_only_what_the_system_declares(key):
    value = 1 if key == "signals" else [1, 0.1]
    with pytest.raises(PwmpcError, match="unknown .* 'mass'"):
        load_scenario(PUCK, {key: {"mass": value}})
