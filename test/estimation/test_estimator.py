import math

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, load_scenario, symbols
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plant import ModelPlant
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from support.impacts import ball, passive_wheel
from support.own_systems import force, sled, v, x
from support.watching import mass, watch, weighing

NOISE = np.array([0.01, 0.02])


def undeclared(tick, observation):
    observation.noise = None


def idle(tick):
    return [0.0]


@pytest.mark.parametrize("drop", [0, 0.1])
def test_on_the_model_it_returns_the_measurement_bit_for_bit_even_after_a_push(drop):
    seen = watch(ModelPlant(weighing(), PlantSettings(drop=drop)), pushes={20: [0, 0.5]})
    for tick, belief in seen.beliefs.items():
        assert belief.state.tobytes() == seen.truths[tick].tobytes()
        assert (belief.estimate.tolist(), belief.spread) == ([1.0, 0, 0, 0, 0], None)


def test_it_predicts_across_a_delay():
    seen = watch(ModelPlant(weighing(), PlantSettings(delay=0.2)))
    for tick in range(4, 78):
        assert seen.beliefs[tick].state == pytest.approx(seen.truths[tick + 2], abs=1e-9)
        assert seen.beliefs[tick].spread is None


@pytest.mark.parametrize("sensor", [None, undeclared])
def test_it_finds_the_mass_and_halves_the_noise_declared_or_not(sensor):
    seen = watch(ModelPlant(weighing(1.2), noise=NOISE), 200, sensor=sensor)
    assert seen.beliefs[199].estimate[0] == pytest.approx(1.2, abs=0.03)
    assert (seen.errors(20) < NOISE / 2).all()
    assert seen.spreads(20) == pytest.approx(seen.errors(20), rel=0.6)
    assert not any(seen.beliefs[tick].spread is None for tick in range(2, 200))


def test_the_noise_of_one_state_may_be_declared_and_that_of_another_not():
    def half_declared(tick, observation):
        observation.noise = NOISE * [1, 0]

    seen = watch(ModelPlant(weighing(), noise=NOISE), 200, sensor=half_declared)
    assert (seen.errors(20) < NOISE / 2).all()


def test_with_exact_sensors_it_finds_the_mass_within_a_few_ticks():
    seen = watch(ModelPlant(weighing(1.2)), 10)
    assert seen.beliefs[9].estimate[0] == pytest.approx(1.2, abs=0.005)


def test_an_error_of_integration_gives_a_tiny_spread():
    task = weighing(drag=2.0)
    seen = watch(make_plant(task, PlantSettings("continuous")), model=task.model)
    assert seen.beliefs[79].spread is not None
    assert seen.errors(10).max() < 1e-5
    assert seen.spreads(10).max() < 1e-4


def test_it_learns_how_wrong_the_model_is():
    noise = NOISE / 10
    right = watch(ModelPlant(weighing(), noise=noise), 200)
    wrong = watch(ModelPlant(weighing(drag=1.0), noise=noise), 200)
    assert (wrong.errors(30) < 1.2 * noise).all()
    assert wrong.spreads(30)[1] > 5 * right.spreads(30)[1]


def test_a_push_moves_the_state_and_not_the_mass():
    seen = watch(ModelPlant(weighing(1.2), noise=NOISE / 4), pushes={50: [0, 0.5]})
    assert seen.beliefs[51].state == pytest.approx(seen.truths[51], abs=0.02)
    assert seen.beliefs[55].estimate == pytest.approx(seen.beliefs[50].estimate, abs=0.02)
    assert seen.beliefs[60].spread[1] < NOISE[1] / 4


@pytest.mark.parametrize("size", [1e2, 1e15, 3.4e38])
@pytest.mark.parametrize("when", [0, 1, 2, 30])
@pytest.mark.parametrize("declares", [True, False])
def test_one_huge_reading_leaves_no_trace(size, when, declares):
    def glitch(tick, observation):
        observation.noise = observation.noise if declares else None
        if tick == when:
            observation.state = observation.state + np.array([0, size])

    seen = watch(ModelPlant(weighing(1.2), noise=NOISE), 70, sensor=glitch)
    assert (seen.errors(when + 1) < 1.5 * NOISE).all()
    assert (seen.spreads(when + 10) < 1.5 * NOISE).all()
    assert seen.beliefs[69].estimate[0] == pytest.approx(1.2, abs=0.08)


def test_after_a_huge_reading_an_exact_plant_is_on_the_model_again():
    def glitch(tick, observation):
        observation.state = observation.state + 1e15 * (tick == 10)

    seen = watch(ModelPlant(weighing()), 15, sensor=glitch)
    assert seen.beliefs[11].state == pytest.approx(seen.truths[11])
    assert seen.beliefs[12].spread is None


@pytest.mark.parametrize("declares", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_units_changes_nothing(seed, declares):
    def scaled(units, true_mass):
        rate = [v * units[0] / units[1], force * units[1] * units[2] / mass - v]
        stated = {"mass": (true_mass * units[2], 0.2 * units[2])}
        bounds = {"v": (-2 * units[1], 2 * units[1]), "force": (-1, 1)}
        goal = [3 * units[0], 0]
        return sled(modes=[Mode("only", rate=rate)], bounds=bounds, goal=goal, uncertain=stated)

    def beliefs(units):
        plant = ModelPlant(scaled(units, 1.1), PlantSettings(seed=seed), NOISE * units[:2])
        pushes = {20: [0, 0.5 * units[1]]}
        seen = watch(plant, 40, scaled(units, 1.0).model, pushes, None if declares else undeclared)
        last = seen.beliefs[39]
        found = [*last.state, last.estimate[0], *last.spread, last.estimate_spread[0]]
        return np.array(found) / np.tile(units, 2)

    units = 10.0 ** np.random.default_rng(seed).uniform(-6, 6, 3)
    assert beliefs(units) == pytest.approx(beliefs(np.ones(3)), rel=1e-5)


@pytest.mark.parametrize("lag", [0.0, 0.01, 0.04, 0.1])
def test_it_finds_the_lag(lag):
    def steps(tick):
        return [(-1.0) ** (tick // 4)]

    plant = make_plant(weighing(1.1), PlantSettings("continuous", lag=lag, noise=(2e-4, 1e-3)))
    seen = watch(plant, 60, inputs=steps)
    assert seen.estimator.lag == pytest.approx(lag, rel=0.1, abs=1e-3)


def test_an_error_of_the_model_is_not_taken_for_a_lag():
    task = load_scenario("cart_pole").task  # Its model takes Euler steps.
    plant = make_plant(task, PlantSettings("continuous"))
    estimator = Estimator(task.model)
    for tick in range(30):
        estimator.hear(plant.observe())
        assert estimator.lag == 0
        command = Command(plant.time, np.array([-np.cos(tick / 10)]), 0.15)
        estimator.send(command)
        plant.apply(command)
        plant.advance()


def test_the_belief_is_where_a_lagging_plant_comes_to_rest():
    plant = make_plant(weighing(), PlantSettings("continuous", lag=0.05))
    seen = watch(plant, 40, inputs=lambda tick: [(-1.0) ** (tick // 4) if tick < 28 else 0.0])
    assert abs(seen.truths[28][1] - seen.truths[39][1]) > 0.04
    assert seen.beliefs[28].state[1] == pytest.approx(seen.truths[39][1], abs=0.002)


@pytest.mark.parametrize("system", [ball(), passive_wheel()], ids=["ball", "wheel"])
def test_it_follows_impacts(system):
    task = Task(system)
    exact = watch(ModelPlant(task), 150, task.model, inputs=idle)
    assert all(belief.spread is None for belief in exact.beliefs.values())
    settings = PlantSettings("continuous", noise=(0.002, 0.02))
    noisy = watch(make_plant(task, settings), 150, task.model, inputs=idle)
    assert (noisy.errors(10) < [0.001, 0.01]).all()


def turntable(**changes):
    yaw, rate = states = symbols("yaw rate")
    modes = [Mode("turn", rate=[rate, force])]
    return sled(states=states, modes=modes, bounds={}, cost=yaw**2, start=[2.8, 1], **changes)


def wrapped(tick, observation):
    observation.state = np.array([math.remainder(observation.state[0], math.tau), 1.0])


@pytest.mark.parametrize("noise", [None, np.array([0.01, 1e-6])])
def test_a_declared_angle_is_unwrapped_and_another_is_a_fault(noise):
    declared = turntable(angles=["yaw"])
    seen = watch(ModelPlant(declared, noise=noise), 80, declared.model, None, wrapped, idle)
    assert seen.beliefs[79].state == pytest.approx([10.7, 1], abs=0.02)
    assert not seen.estimator.fault
    seen = watch(ModelPlant(declared, noise=noise), 8, turntable().model, None, wrapped, idle)
    assert seen.estimator.fault.startswith("yaw jumped by a full turn")


def test_a_large_system_is_filtered_too():
    states = symbols(" ".join(f"x{index}" for index in range(24)))
    rate = ca.vertcat(*states[1:], force) - ca.vertcat(*states)
    task = Task(
        System(
            name="chain",
            states=states,
            inputs=[force],
            modes=[Mode("only", rate=rate)],
            cost=force**2,
            start={},
            goal={"x0": 0},
        )
    )
    seen = watch(ModelPlant(task, noise=np.full(24, 0.01)), 60, task.model)
    assert seen.errors(20).max() < 0.005


def modes_believed(position, sensed):
    estimator = Estimator(sled({"region": [x < 1]}).model)
    believed = []
    for tick, mode in enumerate(sensed):
        estimator.hear(Observation(0.1 * tick, np.array([position, 0.0]), mode, NOISE))
        believed.append(estimator.belief().mode)
        estimator.send(Command(0.1 * tick, np.zeros(1), 0.3))
    return believed


def test_a_mode_that_the_state_rules_out_is_believed_at_the_second_report():
    assert modes_believed(0.5, [0, 1, 0, 1, 1, 1, 0]) == [0, 0, 0, 0, 1, 1, 0]


def test_a_mode_that_the_state_allows_is_believed_at_once():
    assert modes_believed(0.995, [0, 1, 0]) == [0, 1, 0]


def test_the_sensed_mode_also_holds_across_a_delay():
    estimator = Estimator(sled().model)
    for tick in range(6):
        echo = (0.1 * (tick - 2), 0.1 * (tick - 1)) if tick >= 2 else ()
        estimator.hear(Observation(0.1 * tick, np.array([0.998, 0.0]), 1, NOISE, *echo))
        estimator.send(Command(0.1 * tick, np.zeros(1), 0.3))
    assert estimator.delay == pytest.approx(0.1)
    assert estimator.belief().mode == 1
