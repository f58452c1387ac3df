import numpy as np
import pytest

from pwmpc_ros import PwmpcError
from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.systems.slip import slip
from pwmpc_ros.systems.slip.plant import LYING, Body
from support.own_systems import sled

DOUBLE, LEFT, RIGHT = range(3)
PX, PY, VX, VY, ZX_L, ZX_R, ZY_L, ZY_R = range(8)
RAISE = ([0, 0, 0, 2], [0, 0, 0, 2])
"""Unloads the right foot, and then raises it by 0.1."""


@pytest.fixture
def plant(slip_scenario):
    return lambda **changes: make_plant(slip_scenario.task, PlantSettings("continuous", **changes))


def drive(plant, *rows):
    for inputs in rows:
        plant.apply(Command(plant.time, np.array(inputs, float), 0.15))
        plant.advance()
    return plant


def test_a_stretched_leg_does_not_pull():
    assert Body(1, 9.81, 1.0).rate([0, 1.1, 2, 3], 100, [(0, 0)]) == [2, 3, 0, -9.81]


@pytest.mark.parametrize("liftoff_time", [0.05, 0.025, 0.01, 0.0])
def test_it_agrees_with_the_model_over_the_tick_of_a_lift(liftoff_time):
    """The lifted leg is well loaded: it adds 0.25 m/s upward over a whole tick."""
    task = Task(slip(liftoff_time=liftoff_time))
    state = np.array([0, 0.8, 1, -0.3, 0.3, -0.4, 0, 0])
    inputs = np.array([3, 2, 0, 2.0])
    walker = make_plant(task, PlantSettings("continuous"))
    walker.reset(state)
    drive(walker, inputs)
    expected = task.model.step(state, inputs, DOUBLE)
    assert walker.mode == task.model.mode_of(expected) == LEFT
    assert walker.state[[PX, PY, ZX_L, ZX_R]] == pytest.approx(expected[[0, 1, 4, 5]], abs=2e-4)
    assert walker.state[[VX, VY]] == pytest.approx(expected[[VX, VY]], abs=2e-3)
    assert walker.state[ZY_R] == pytest.approx(2 * (0.05 - liftoff_time))


@pytest.mark.parametrize(
    ("changes", "delta"), [({}, 0), ({"mass_scale": 1.1}, 6.54), ({"stiffness_scale": 1.1}, -6.54)]
)
def test_it_stands_on_the_stiffness_that_matches_its_mass(plant, slip_scenario, changes, delta):
    start = slip_scenario.task.start
    assert drive(plant(**changes), [delta, 0, 0, 0]).state == pytest.approx(start, abs=1e-8)
    assert drive(plant(**changes), [delta + 1, 0, 0, 0]).state[VY] > 0.005


def test_a_rising_foot_stays_loaded_and_down_for_a_period_from_its_command(plant, slip_scenario):
    start = slip_scenario.task.start
    walker = drive(plant(delay=0.02), [0, 1, 0, 2])
    assert walker.mode == DOUBLE
    assert walker.state == pytest.approx(start, abs=1e-8)
    drive(walker, [0, 1, 0, 2])
    assert walker.mode == LEFT
    assert walker.state[[ZX_R, ZY_R]] == pytest.approx([start[ZX_R] + 0.03, 0.06])
    assert walker.state[VX] < -0.005


def test_a_foot_finds_uneven_ground_and_stops_there(plant):
    heights = []
    for seed in range(12):
        walker = drive(plant(ground=0.005, seed=seed), *RAISE, [0, 1, 0, -2])
        landed_in_time = walker.mode == DOUBLE
        drive(walker, [0, 1, 0, 0])
        x, height = walker.state[[ZX_R, ZY_R]]
        assert (walker.mode, landed_in_time) == (DOUBLE, height > 0)
        assert x == pytest.approx(-0.5 + (0.1 - height) / 2)
        heights.append(height)
    assert -0.005 <= min(heights) < -0.002 and 0.002 < max(heights) <= 0.005


def test_only_a_foot_near_the_ground_goes_on_down_by_itself(plant):
    assert drive(plant(), *RAISE, [0, 0, 0, -1.9], [0, 0, 0, 0]).mode == DOUBLE
    assert drive(plant(), *RAISE, [0, 0, 0, -1.0], [0, 0, 0, 0]).mode == LEFT


def test_its_liftoff_time_can_differ_from_the_models(plant):
    assert drive(plant(options={"liftoff_time": 0.07}), RAISE[0]).mode == DOUBLE
    with pytest.raises(PwmpcError, match="Did you mean 'liftoff_time'"):
        plant(options={"liftoff": 0})
    with pytest.raises(PwmpcError, match="liftoff_time` must be at least 0"):
        plant(options={"liftoff_time": -1})


@pytest.mark.parametrize("mass", [0, -1])
def test_a_true_mass_that_is_not_positive_is_refused(plant, mass):
    with pytest.raises(PwmpcError, match="`plant.uncertain.mass` must be above 0"):
        plant(uncertain={"mass": mass})


def test_a_pair_of_noises_finds_the_velocities_at_any_liftoff_time():
    walker = make_plant(Task(slip(liftoff_time=0.02)), PlantSettings("continuous", noise=(1, 2)))
    assert walker.observe().noise.tolist() == [1, 1, 2, 2, 1, 1, 1, 1]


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
