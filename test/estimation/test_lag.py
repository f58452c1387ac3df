import numpy as np
import pytest

from pwmpc_ros.estimation.lag import compensated, motors_after
from pwmpc_ros.estimation.prediction import Estimate
from pwmpc_ros.estimation.timeline import Span


def boosted(model, motors, inputs, tau):
    estimate = Estimate(np.zeros(0), None, np.array([*motors, 0, 0, 0, 0.0]), 0)
    return compensated(model, estimate, [tau] * 4, np.array(inputs, float))


@pytest.mark.parametrize("tau", [0.1, 0.4, 1.0])
def test_a_boosted_command_gives_the_plans_input_on_average(slip_scenario, tau):
    motors = np.array([1.0, 0.5, 0.0, 0.0])
    command = boosted(slip_scenario.task.model, motors, [-1, 2, 1, 0], tau)
    times = (np.arange(1000)[:, None] + 0.5) / 1000
    delivered = command + (motors - command) * np.exp(-times / tau)
    assert delivered.mean(axis=0) == pytest.approx([-1, 2, 1, 0], abs=1e-4)


def test_it_keeps_the_bounds_and_never_lifts_a_foot_that_has_just_landed(slip_scenario):
    command = boosted(slip_scenario.task.model, [0, 0, -2, -2], [9, 0, 0, -0.1], 1.0)
    assert command.tolist() == [10, 0, 0, 0]


def test_replayed_motors_follow_the_step_response_and_its_derivative():
    spans = [Span(np.array([u]), None, h, True) for u, h in [(0.0, 1), (2.0, 1), (2.0, 0.5)]]
    decay = np.exp(-1.5 / 0.7)
    assert motors_after(spans, [0.7]) == pytest.approx([2 - 2 * decay, -2 * decay * 1.5 / 0.7**2])
    assert motors_after(spans, [0.0]).tolist() == [2, 0]
