import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from pwmpc_ros import PwmpcError
from pwmpc_ros.model.signals import Command
from pwmpc_ros.simulation.plant import PlantSettings
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.systems.slip.plant import LYING, Body
from support.own_systems import sled

DOUBLE, LEFT, RIGHT = range(3)
PX, PY, VX, VY, ZX_L, ZX_R, ZY_L, ZY_R = range(8)


@pytest.fixture
def plant(slip_scenario):
    return lambda **changes: make_plant(slip_scenario.task, PlantSettings("continuous", **changes))


def drive(plant, *rows):
    for inputs in rows:
        plant.apply(Command(plant.time, np.array(inputs, float), 0.15))
        plant.advance()
    return plant


def passive_step(height):
    """Walk from one apex to the next, with the numbers of Geyer, Seyfarth and Blickhan (2006)."""
    body, stiffness, angle, energy = Body(80, 9.81, 1.0), 14e3, math.radians(69), 816
    speed = math.sqrt(2 * (energy - 80 * 9.81 * height - stiffness / 2 * (1 - height) ** 2) / 80)
    time, motion, loads = 0.0, [0.0, height, speed, 0.0], []

    def until(event, direction, feet):
        nonlocal time, motion
        event.terminal, event.direction = True, direction
        found = solve_ivp(
            lambda _, m: body.rate(m, stiffness, feet),
            (time, time + 1),
            motion,
            events=event,
            dense_output=True,
            rtol=1e-10,
            atol=1e-12,
        )
        for sample in found.sol(np.linspace(time, found.t[-1], 50)).T:
            loads.append(body.rate(sample, stiffness, feet[:1])[3] / 9.81 + 1)
        time, motion = found.t[-1], found.y[:, -1]

    until(lambda _, m: m[1] - math.sin(angle), -1, [(0, 0)])
    foot = (motion[0] + math.cos(angle), 0)
    until(lambda _, m: math.hypot(m[0], m[1]) - 1, 1, [(0, 0), foot])
    until(lambda _, m: m[0] - foot[0], 1, [foot])
    return {"speed": speed, "time": time, "end": motion, "loads": loads}


def test_the_legs_reproduce_passive_walking():
    def asymmetry(height):
        end = passive_step(height)["end"]
        return (end[1] - height) ** 2 + end[3] ** 2

    best = minimize_scalar(
        asymmetry, bounds=(0.967, 0.975), options={"xatol": 1e-7}, method="bounded"
    )
    step = passive_step(best.x)
    assert best.fun < 1e-10
    found = (
        best.x,
        step["speed"],
        step["end"][0],
        step["time"],
        max(step["loads"]),
        step["loads"][0],
    )
    assert found == pytest.approx((0.970835, 1.09698, 0.51424, 0.44453, 1.047, 0.520), rel=1e-3)


def test_a_stretched_leg_does_not_pull():
    assert Body(1, 9.81, 1.0).rate([0, 1.1, 2, 3], 100, [(0, 0)]) == [2, 3, 0, -9.81]


def test_it_agrees_with_the_model_through_a_swing(plant, slip_scenario):
    stored = slip_scenario.first_trajectory()
    walker = plant()
    for tick in range(20):
        drive(walker, stored.inputs[tick])
        assert walker.mode == stored.modes[tick + 1]
    assert walker.state == pytest.approx(stored.states[20], abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "delta"), [({}, 0), ({"mass_scale": 1.1}, 6.54), ({"stiffness_scale": 1.1}, -6.54)]
)
def test_it_stands_on_the_stiffness_that_matches_its_mass(plant, slip_scenario, changes, delta):
    start = slip_scenario.task.start
    assert drive(plant(**changes), [delta, 0, 0, 0]).state == pytest.approx(start, abs=1e-8)
    assert drive(plant(**changes), [delta + 1, 0, 0, 0]).state[VY] > 0.005


def test_a_rising_foot_stays_loaded_for_a_period_from_its_command(plant, slip_scenario):
    start = slip_scenario.task.start
    walker = drive(plant(delay=0.02), [0, 1, 0, 2])
    assert walker.mode == DOUBLE
    assert walker.state[:6] == pytest.approx(start[:6], abs=1e-8)
    drive(walker, [0, 1, 0, 0])
    assert walker.mode == LEFT
    assert walker.state[[ZX_R, ZY_R]] == pytest.approx([start[ZX_R] + 0.03, 0.1])
    assert walker.state[VX] < -0.005


def test_a_foot_finds_uneven_ground_and_stops_there(plant):
    heights = []
    for seed in range(12):
        walker = drive(plant(ground=0.005, seed=seed), [0, 0, 0, 2], [0, 1, 0, -2])
        landed_in_time = walker.mode == DOUBLE
        drive(walker, [0, 1, 0, 0])
        x, height = walker.state[[ZX_R, ZY_R]]
        assert (walker.mode, landed_in_time) == (DOUBLE, height > 0)
        assert x == pytest.approx(-0.5 + (0.1 - height) / 2)
        heights.append(height)
    assert -0.005 <= min(heights) < -0.002 and 0.002 < max(heights) <= 0.005


def test_only_a_foot_near_the_ground_goes_on_down_by_itself(plant):
    assert drive(plant(), [0, 0, 0, 2], [0, 0, 0, -1.9], [0, 0, 0, 0]).mode == DOUBLE
    assert drive(plant(), [0, 0, 0, 2], [0, 0, 0, -1.0], [0, 0, 0, 0]).mode == LEFT


def test_a_fallen_mass_lies_still(plant):
    walker = drive(plant(), [0, 0, 2, 2], *[[0, 0, 0, 0]] * 12)
    assert walker.state[[PY, VX, VY]].tolist() == [LYING, 0, 0]


def test_noise_has_the_stated_size_and_leaves_the_truth_alone(plant, slip_scenario):
    walker = plant(noise=(0.002, 0.02))
    seen = [walker.observe() for _ in range(2000)]
    assert seen[0].noise.tolist() == [0.002, 0.002, 0.02, 0.02, *[0.002] * 4]
    assert np.std([each.state for each in seen], axis=0) == pytest.approx(seen[0].noise, rel=0.1)
    assert np.array_equal(walker.state, slip_scenario.task.start)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (PlantSettings("continous"), "Did you mean 'continuous'"),
        (PlantSettings(ground=0.1), "ground has no effect on the model plant of 'sled'"),
    ],
)
def test_a_plant_that_cannot_be_made_is_refused(settings, cause):
    with pytest.raises(PwmpcError, match=cause):
        make_plant(sled(), settings)
