"""Orders to small systems that are not bundled: each moves as it is asked to, and no more."""

import math
import time

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import CustomPlant, Mode, PwmpcError, System, load_scenario, run, symbols
from support.driving import drive


def pendulum():
    """It is too weak to hold itself level, and its goal is upright."""
    angle, rate = states = symbols("angle rate")
    (torque,) = symbols("torque")
    return System(
        name="pendulum",
        states=states,
        inputs=[torque],
        modes=[Mode("swinging", rate=[rate, torque - 9.81 * ca.sin(angle) - 0.1 * rate])],
        bounds={"torque": (-4, 4)},
        start=[0, 0],
        goal=[math.pi, 0],
        cost=lambda goal: (angle - goal["angle"]) ** 2 + 0.1 * rate**2 + 0.01 * torque**2,
    )


def drone():
    x, z, vx, vz = states = symbols("x z vx vz")
    forward, up = inputs = symbols("forward up")
    return System(
        name="drone",
        states=states,
        inputs=inputs,
        modes=[Mode("flying", rate=[vx, vz, forward - 0.3 * vx, up])],
        bounds={"forward": (-2, 2), "up": (-4, 4), "z": (0.2, None)},
        symmetry=["x"],
        start=[0, 1, 0, 0],
        goal=[5, 1, 0, 0],
        cost=lambda g: (x - g["x"]) ** 2 + (z - g["z"]) ** 2 + vx**2 + vz**2 + forward**2 + up**2,
    )


def beside(system, state, ticks, orders=None, wait=True):
    """Return the drive of a controller that begins beside a plant in `state`."""
    scenario = load_scenario(system)
    plant = scenario.make_plant()
    plant.reset(np.array(state, float))
    return drive(scenario.make_controller(wait_for_start=wait), plant, ticks, orders)


def test_a_swinging_pendulum_is_stopped_low_and_is_not_swung_up():
    waiting = beside(pendulum(), [0, 1], 60)
    stopped = beside(pendulum(), [0, 0], 60, {5: lambda c: c.stop()}, wait=False)
    for walk in (waiting, stopped):
        assert walk.decisions[-1].at_rest
        assert abs(walk.states[:, 0]).max() < 0.3


def test_a_goal_that_no_input_holds_is_refused():
    with pytest.raises(PwmpcError, match="no input holds"):
        load_scenario(pendulum()).make_controller().go_to({"angle": 1.5})


def test_a_waiting_drone_below_its_least_height_only_rises_above_that():
    walk = beside(drone(), [3, 0.1, 0, 0], 100)
    assert walk.decisions[-1].at_rest and not walk.decisions[-1].warning
    assert abs(walk.states[:, 0] - 3).max() < 1e-3
    assert 0.2 - 1e-6 <= walk.states[-1, 1] < 0.4


@pytest.mark.parametrize(
    "order", [lambda c: c.velocity(1), lambda c: c.go_to({"x": 30, "z": 5})], ids=["speed", "goal"]
)
def test_a_drone_keeps_its_height_on_a_gait(order):
    walk = beside(drone(), [3, 5, 0, 0], 100, {5: order})
    assert walk.states[-1, 0] > 6
    assert abs(walk.states[:, 1] - 5).max() < 0.05


class Jammed(CustomPlant):
    def step(self, state, inputs, seconds):
        return state


def test_a_speed_that_was_not_kept_is_no_success():
    scenario = load_scenario(drone(), {"plant": {"noise": [0.001, 0.001]}})
    rollout = run(scenario, velocities={0: 1.0}, stop=200, plant=Jammed)
    assert rollout.refusal == "its speed is 0.00, and not 1.00" and not rollout.success


def test_a_plant_that_no_input_moves_is_not_pushed_for_long():
    rollout = run(load_scenario(drone()), velocities={0: 1.0}, stop=200, plant=Jammed)
    assert "the plant is blocked" in rollout.fault and rollout.trajectory.steps < 40


def test_a_plant_that_stays_far_outside_its_limits_has_fallen():
    rollout = run(load_scenario(drone()), start_offset={"z": -5}, plant=Jammed)
    assert rollout.fault_code == "fall" and rollout.trajectory.steps <= 10


def test_gaits_for_a_far_goal_are_planned_beside_ticks_that_have_a_deadline():
    scenario = load_scenario(drone())
    controller = scenario.make_controller(wait_for_start=True)
    plant = scenario.make_plant()
    controller.go_to({"x": -40})
    with controller.safe_set._planning_a_gait:  # The planner cannot go on, and the ticks must.
        for _ in range(5):
            decision = controller.step(plant.observe(), time.monotonic() + 1e3)
            plant.apply(decision.command)
            plant.advance()
        assert decision.at_rest
    while plant.state[0] > -1:
        plant.apply(controller.step(plant.observe(), time.monotonic() + 1e3).command)
        plant.advance()


def test_a_system_with_one_state_and_no_inputs_follows_its_schedule():
    (heat,) = symbols("heat")
    thermostat = System(
        name="thermostat",
        states=[heat],
        inputs=[],
        modes=[
            Mode("off", rate=[-0.2 * (heat - 10)], chosen=True),
            Mode("on", rate=[-0.2 * (heat - 10) + 4], chosen=True),
        ],
        start=[12],
        goal={"heat": (19.5, 20.5)},
        cost=(heat - 20) ** 2,
        schedules=[[("on", 58)]],
    )
    assert run(load_scenario(thermostat), hold=2).success
