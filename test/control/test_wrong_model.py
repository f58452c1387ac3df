"""A steady force that the model lacks."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import CustomPlant, Mode, System, learn, load_scenario, run, symbols
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plants import make_plant
from support.rigs import NOISE, axis, axis_scenario, rig, u, v, x


@pytest.fixture(scope="module")
def quick():
    return learn(axis_scenario())[-1].trajectory


def test_an_axis_with_a_bias_drag_and_friction_arrives_and_holds(quick):
    scenario = axis_scenario(plant={"noise": NOISE}).with_plant(rig(0.5, 0.15, 0.15))
    controller = scenario.make_controller(quick)
    for seed in range(20):
        plant = make_plant(scenario.task, replace(scenario.plant, seed=seed))
        rollout = run_episode(controller, plant, hold=2)
        assert rollout.reached_goal and rollout.steps < 1.4 * quick.steps


@pytest.mark.parametrize("bias", [0.02, -0.5, 0.5])
def test_with_exact_sensors_no_offset_is_left(quick, bias):
    rollout = run(axis_scenario(), quick, plant=rig(bias), hold=10)
    assert rollout.success and rollout.goal_error < 1e-4


def test_a_force_that_sets_in_during_the_hold_is_cancelled(quick):
    class Loaded(rig()):
        def reset(self, state, seed):
            self.ticks = 0

        def step(self, state, inputs, seconds):
            self.ticks += 1
            return super().step(state, inputs - 0.8 * (self.ticks > 80), seconds)

    rollout = run(axis_scenario(plant={"noise": NOISE}), quick, plant=Loaded, hold=8)
    assert rollout.success and abs(rollout.trajectory.states[-40:, 0].mean() - 2) < 0.003


def test_an_unstable_system_is_held_against_a_torque():
    angle, rate = states = symbols("angle rate")
    (torque,) = inputs = symbols("torque")
    system = System(
        name="pendulum",
        states=states,
        inputs=inputs,
        modes=[Mode("only", rate=[rate, 5 * ca.sin(angle) + torque])],
        bounds={"torque": (-4, 4)},
        cost=angle**2 + rate**2 + 0.1 * torque**2,
        start=[0.3, 0],
        goal=[0, 0],
        schedules=[[("only", 40)]],
        measured=["angle"],
    )

    class Pushed(CustomPlant):
        def step(self, state, inputs, seconds):
            for _ in range(50):
                state = state + seconds / 50 * np.array(
                    [state[1], 5 * np.sin(state[0]) + inputs[0] + 1]
                )
            return state

    scenario = load_scenario(system, {"plant": {"noise": {"angle": 3e-4}}})
    rollout = run(scenario, plant=Pushed, hold=8)
    assert rollout.success and abs(rollout.trajectory.states[-60:, 0].mean()) < 0.002


def test_noise_alone_is_not_taken_for_a_force(quick):
    scenario = axis_scenario(plant={"noise": NOISE})
    controller = scenario.make_controller(quick)
    run_episode(controller, scenario.make_plant(), hold=10)
    assert abs(controller.estimator.belief().estimate[0]) < 1e-5


def test_losses_are_fitted_from_logs_and_the_policy_is_as_quick_as_on_the_true_model(tmp_path):
    true = axis(0.5 - 0.15 * v * ca.fabs(v) - 0.15 * ca.tanh(v / 0.02))
    best = learn(axis_scenario(true))[-1].trajectory
    policy = learn(axis_scenario(), tmp_path / "store")[-1].trajectory

    def on_the_rig(seed, system=None):
        scenario = axis_scenario(system, plant={"noise": NOISE, "seed": seed})
        return scenario.with_plant(rig(0.5, 0.15, 0.15))

    for seed in range(5):
        run(on_the_rig(seed), policy, out=tmp_path / "log")
        policy = learn(axis_scenario(), tmp_path / "store", logs=[tmp_path / "log"])[-1].trajectory
    ours = [run(on_the_rig(seed), policy) for seed in range(10, 15)]
    theirs = [run(on_the_rig(seed, true), best) for seed in range(10, 15)]
    assert all(each.success for each in ours)
    assert sum(each.steps for each in ours) <= 1.1 * sum(each.steps for each in theirs)


@pytest.mark.parametrize(
    ("mode", "has_losses"),
    [
        (Mode("only", rate=[v, -3 * u]), True),
        (Mode("only", next=[x + 0.05 * v + 0.00125 * u, v + 0.05 * u]), True),
        (Mode("only", rate=[u, -v]), False),
    ],
)
def test_an_input_that_drives_a_speed_has_losses_which_oppose_the_motion(mode, has_losses):
    model = load_scenario(axis(modes=[mode])).task.model
    assert ("friction on u" in model.quantity_names) == has_losses
    for name in model.quantity_names[model.losses]:
        rough = model.assuming({name: 0.1})
        assert 0.9 < rough.step([0, 1], [0], 0)[1] == -rough.step([0, -1], [0], 0)[1] < 1
