import numpy as np
import pytest

from pwmpc_ros.estimation.clock import Clock
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.simulation.plant import ModelPlant
from support.watching import watch, weighing

EPOCH = 1.7e9


def ticks(stamps):
    clock = Clock(0.05)
    return np.array([clock.advance(EPOCH + stamp) for stamp in stamps])


@pytest.mark.parametrize("rate", [21, 25, 30, 40, 100, 500])
def test_a_faster_driver_gives_one_tick_a_period(rate):
    stamps = np.arange(20 * rate) / rate
    counts = ticks(stamps)
    assert counts.max() == 1
    assert counts.sum() == pytest.approx(400, abs=5)
    assert np.diff(stamps[counts > 0]).max() < 0.05 + 1 / rate


@pytest.mark.parametrize("rate", [20, 22, 25, 30, 70])
def test_it_never_expects_the_next_tick_later_than_it_comes(rate):
    clock = Clock(0.05)
    stamps = []
    expected = []
    for stamp in np.arange(5 * rate) / rate:
        if clock.advance(stamp) and stamp > 1:
            stamps.append(stamp)
            expected.append(0.05 * clock.until_next_tick())
    late = np.diff(stamps) - expected[:-1]
    assert late.min() > -1e-9
    assert np.median(late) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("rate", [19.9, 20, 20.1])
@pytest.mark.parametrize("seed", range(3))
def test_stamps_that_jitter_are_each_one_tick(rate, seed):
    jitter = np.random.default_rng(seed).uniform(-0.015, 0.015, 1000)
    assert (ticks(np.arange(1000) / rate + jitter) == 1).all()


def test_lost_states_are_counted():
    assert ticks([0, 0.05, 0.15, 0.2, 0.4]).tolist() == [1, 1, 2, 1, 4]


def test_a_stamp_that_does_not_move_on_is_one_tick():
    assert ticks([0, 0, -5, -4.95]).tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("leap", [0.8, 1.5, EPOCH])
@pytest.mark.parametrize("noise", [None, np.array([0.001, 0.002])])
def test_a_clock_that_is_set_while_the_plant_moves_costs_no_tick(leap, noise):
    plant = ModelPlant(weighing(), noise=noise)
    estimator = Estimator(weighing().model)
    for tick in range(20):
        observation = plant.observe()
        observation.time += leap * (tick >= 10)
        observation.applied_at += leap * (tick >= 11)
        assert estimator.hear(observation) == 1
        assert estimator.belief().state == pytest.approx(plant.state, abs=0.01)
        command = Command(observation.time, np.array([0.5]), 0.3)
        estimator.send(command)
        plant.apply(command)
        plant.advance()


@pytest.mark.parametrize(("moved", "count"), [(False, 1), (True, 3)])
def test_a_short_gap_counts_only_if_the_plant_has_moved(moved, count):
    estimator = Estimator(weighing().model)
    estimator.hear(Observation(0.0, np.zeros(2), 0))
    estimator.send(Command(0.0, np.ones(1), 0.3))
    state = [0.045, 0.3] if moved else [0.0, 0.0]
    assert estimator.hear(Observation(0.3, np.array(state), 0)) == count


def test_readings_that_are_regular_are_told_from_their_false_stamps():
    chance = np.random.default_rng(0)

    def jitter(tick, observation):
        observation.time += chance.uniform(-0.03, 0.03)

    noise = np.array([0.001, 0.002])
    seen = watch(ModelPlant(weighing(1.1), noise=noise), 150, sensor=jitter)
    assert (seen.errors(50) < 0.7 * noise).all()
    assert seen.beliefs[149].estimate[0] == pytest.approx(1.1, abs=0.02)


@pytest.mark.parametrize(("rate", "jitter", "gain"), [(10, 0.03, 0.7), (200, 0.0, 0.25)])
def test_every_reading_is_used_at_the_time_of_its_stamp(rate, jitter, gain):
    chance = np.random.default_rng(0)
    noise = np.array([0.001, 0.002])
    estimator = Estimator(weighing().model)
    times = np.arange(8 * rate) / rate + chance.uniform(-jitter, jitter, 8 * rate)
    state = np.zeros(2)
    errors = []
    for now, seconds in zip(times, np.diff(times), strict=False):
        if estimator.hear(Observation(now, chance.normal(state, noise), 0, noise)):
            errors.append(estimator.belief().state - state)
            force = np.cos(3 * now)
            estimator.send(Command(now, np.array([force]), 0.3))
        gained = force / 1.1 * seconds
        state = state + np.array([(state[1] + gained / 2) * seconds, gained])
    assert (np.sqrt(np.mean(np.square(errors[20:]), axis=0)) < gain * noise).all()
