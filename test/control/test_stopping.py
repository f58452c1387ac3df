import pytest

from pwmpc_ros import load_scenario, run
from pwmpc_ros.simulation.loop import run_episode


@pytest.mark.parametrize("tick", [103, 109, 115, 120])
def test_a_noisy_walker_stands_soon_after_a_stop(tick):
    plant = {"kind": "continuous", "noise": [0.002, 0.02], "seed": tick}
    rollout = run(load_scenario("slip", {"plant": plant}), stop=tick, hold=2)
    places = rollout.trajectory.states[:, 0]
    assert rollout.reached_goal and rollout.stopped
    assert (rollout.steps - tick) * 0.05 <= 3
    assert abs(places[tick:] - places[tick]).max() <= 1.5


def test_a_stop_near_the_goal_ends_at_the_goal(slip_scenario):
    rollout = run(slip_scenario, stop=385)
    assert rollout.reached_goal and not rollout.stopped


def test_a_reset_ends_a_stop(slip_scenario):
    controller = slip_scenario.make_controller()
    assert run_episode(controller, stop=50).trajectory.states[-1, 0] < 3
    assert run_episode(controller).trajectory.states[-1, 0] == pytest.approx(10, abs=1e-3)
