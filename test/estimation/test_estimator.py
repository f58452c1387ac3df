import numpy as np
import pytest

from pwmpc_ros import symbols
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.simulation.plant import ModelPlant, PlantSettings
from support.own_systems import force, sled, v

(mass,) = symbols("mass")


def weighing(value):
    rate = {"rate": [v, force / mass]}
    return sled(rate, rate, uncertain={"mass": (value, 0.2)})


def watch(plant, ticks=80, pushes=()):
    """Shake the plant. Return the belief and the truth at each tick."""
    estimator, beliefs, truths = Estimator(weighing(1.0).model), {}, []
    for tick in range(ticks):
        truths.append(plant.state)
        if observation := plant.observe():
            beliefs[tick] = estimator.update(observation)
            command = Command(observation.time, np.array([np.cos(tick / 3)]), 0.3)
            estimator.timeline.send(command)
            plant.apply(command)
        plant.advance()
        if tick in pushes:
            plant.push(np.array([0, 0.5]))
    return beliefs, np.array(truths)


@pytest.mark.parametrize("drop", [0, 0.1])
def test_on_the_model_it_returns_the_measurement_bit_for_bit_even_after_a_push(drop):
    beliefs, truths = watch(ModelPlant(weighing(1.0), PlantSettings(drop=drop)), pushes=[20])
    for tick, belief in beliefs.items():
        assert belief.state.tobytes() == truths[tick].tobytes()
        assert (belief.on_model, belief.estimate.tolist()) == (True, [1.0])


def test_it_predicts_across_a_delay():
    beliefs, truths = watch(ModelPlant(weighing(1.0), PlantSettings(delay=0.2)))
    for tick in range(4, 78):
        assert beliefs[tick].state == pytest.approx(truths[tick + 2], abs=1e-9)
        assert beliefs[tick].on_model


def test_it_finds_the_mass_and_halves_the_noise():
    noise = np.array([0.01, 0.02])
    beliefs, truths = watch(ModelPlant(weighing(1.2), noise=noise), 200)
    errors = np.array([belief.state for belief in beliefs.values()]) - truths
    assert beliefs[199].estimate == pytest.approx([1.2], abs=0.03)
    assert (np.sqrt(np.mean(errors[20:] ** 2, axis=0)) < noise / 2).all()
    assert not any(belief.on_model for belief in beliefs.values())


def test_a_push_moves_the_state_and_not_the_mass():
    plant = ModelPlant(weighing(1.2), noise=np.array([0.002, 0.01]))
    beliefs, truths = watch(plant, pushes=[50])
    assert beliefs[51].state == pytest.approx(truths[51], abs=0.04)
    assert beliefs[55].estimate == pytest.approx(beliefs[50].estimate, abs=0.02)


def test_a_contact_that_is_late_is_believed_at_the_second_report(slip_scenario):
    task, stored = slip_scenario.task, slip_scenario.first_trajectory()
    estimator, modes = Estimator(task.model), []
    for tick in range(14, 18):  # The first swing should end at 16.
        seen = Observation(0.05 * tick, stored.states[tick], 1, np.full(8, 1e-3))
        modes.append(estimator.update(seen).mode)
        estimator.timeline.send(Command(seen.time, stored.inputs[tick], 0.15))
    assert modes == [1, 1, 0, 1]
