import numpy as np
import pytest

from pwmpc_ros import load_scenario
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.estimation.held import in_time_for_contact
from pwmpc_ros.estimation.prediction import Estimate
from pwmpc_ros.model.signals import Command, Observation

LEFT_FOOT_HEIGHT = 6


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_a_lifted_foot_is_predicted_from_the_ground(delay):
    plant_keys = {"kind": "continuous", "noise": [1e-4, 1e-3], "delay": 0.05 * delay}
    scenario = load_scenario("slip", {"plant": plant_keys})
    model = scenario.task.model
    plant = scenario.make_plant()
    estimator = Estimator(model)
    believed = []
    true = []
    for speed in [0, 0, 0, 0, 2, 1.4, 0.6, 0, 0, 0]:
        estimator.hear(plant.observe())
        believed.append(estimator.belief())
        true.append(plant.state[LEFT_FOOT_HEIGHT])
        command = Command(plant.time, np.array([0, 0, speed, 0.0]), 0.15)
        estimator.send(command)
        plant.apply(command)
        plant.advance()
    heights = [belief.state[LEFT_FOOT_HEIGHT] for belief in believed[5:8]]
    assert true[5 + delay : 8 + delay] == pytest.approx([0, 0.07, 0.1])
    assert heights == pytest.approx([0.03, 0.07, 0.1], abs=0.001)
    assert [model.mode_names[belief.mode] for belief in believed[4:7]] == [
        "double",
        "right",
        "right",
    ]


def test_a_foot_that_is_about_to_land_is_planned_from_the_ground(slip_scenario):
    model = slip_scenario.task.model
    swing = model.mode_index("right")
    noise = np.full(8, 1e-4)
    state = slip_scenario.task.start.copy()
    state[LEFT_FOOT_HEIGHT] = 0.1
    estimator = Estimator(model)
    estimator.hear(Observation(0.0, state, swing, noise))
    estimator.send(Command(0.0, np.array([0, 0, -2.0, 0]), 0.15))
    state = model.linearised_step(state, np.zeros(4), swing, model.nominal, 0.8)[0].copy()
    state[LEFT_FOOT_HEIGHT] = 0.02
    estimator.hear(Observation(0.04, state, swing, noise))
    belief = estimator.belief()
    assert model.mode_names[belief.mode] == "double"
    assert belief.state[LEFT_FOOT_HEIGHT] == 0


@pytest.mark.parametrize(
    ("speed", "periods", "commanded"),
    [(-2, 0.8, -2.5), (-2 + 1e-15, 0.8, -2.5), (-2, 1.6, -2), (-0.4, 0.8, -0.4)],
)
def test_a_landing_is_hurried_if_the_next_command_comes_early(
    slip_scenario, speed, periods, commanded
):
    state = slip_scenario.task.start.copy()
    state[LEFT_FOOT_HEIGHT] = 0.1
    estimate = Estimate(state, None, np.zeros(8), None)
    inputs = np.array([0, 0, speed, 0.0])
    hurried = in_time_for_contact(slip_scenario.task.model, estimate, inputs, periods)
    assert hurried == pytest.approx([0, 0, commanded, 0])
