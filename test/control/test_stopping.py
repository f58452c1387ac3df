import pytest

from pwmpc_ros import Mode, System, load_scenario, run, symbols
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


def test_after_a_stop_a_reset_unwraps_angles_near_the_start_again():
    angle, rate = symbols("angle rate")
    (torque,) = symbols("torque")
    system = System(
        name="winch",
        states=[angle, rate],
        inputs=[torque],
        modes=[Mode("turning", rate=[rate, torque])],
        period=0.1,
        bounds={"rate": (-2, 2), "torque": (-2, 2)},
        start=[0, 0],
        goal=[20, 0],
        cost=lambda goal: (angle - goal["angle"]) ** 2 + rate**2 + torque**2,
        angles=["angle"],
        schedules=lambda start, goal: [
            [("turning", 20 + round(6 * goal["angle"] - 6 * start["angle"]))]
        ],
    )
    scenario = load_scenario(system)
    controller = scenario.make_controller()
    assert run_episode(controller, stop=50).stopped
    controller.reset()
    assert controller.step(scenario.observation(0.0, [0, 0])).plan.states[0, 0] == 0
