"""Orders, and what the controller says of them, in a user's own loop."""

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario, run
from pwmpc_ros.control.phases import TRANSITIONS, Event, Phase, after
from pwmpc_ros.simulation.loop import run_episode
from support.driving import NOISY, drive
from support.rigs import axis_scenario

ALONG = np.array([1, 0, 0, 0, 1, 1, 0, 0])


def stop(controller):
    controller.stop()


def start(controller):
    controller.start()


def test_only_a_reset_leaves_a_fault_and_every_phase_can_be_reached():
    assert {after(Phase.FAULT, event) for event in Event} == {Phase.FAULT}
    assert {target for _, target in TRANSITIONS.values()} == set(Phase)


def test_a_stop_is_no_arrival_and_a_start_goes_on_to_the_goal(slip_scenario):
    orders = {100: stop, 200: start}
    walk = drive(
        slip_scenario.make_controller(), slip_scenario.make_plant(), 600, orders, "goal_reached"
    )
    assert walk.phases == ["moving", "stopping", "holding", "moving", "holding"]
    assert 100 < walk.first("at_rest") < 160
    assert np.ptp(walk.states[walk.first("at_rest") : 200], axis=0).max() < 1e-3
    assert walk.first("goal_reached") == len(walk.states) - 1
    assert walk.states[-1] == pytest.approx(slip_scenario.task.goal, abs=1e-3)


@pytest.mark.parametrize("plant", [{}, *({**NOISY, "seed": seed} for seed in range(4))], ids=str)
@pytest.mark.parametrize("stance", ["start", "goal"])
def test_a_controller_that_starts_beside_a_standing_robot_leaves_it_there(plant, stance):
    scenario = load_scenario("slip", {"plant": plant})
    standing = getattr(scenario.task, stance)
    robot = scenario.make_plant()
    robot.reset(standing + (1.4 - standing[0]) * ALONG)
    walk = drive(scenario.make_controller(wait_for_start=True), robot, 200)
    assert walk.phases == ["waiting"]
    assert abs(walk.states[:, 0] - 1.4).max() < 0.03
    assert walk.decisions[-1].at_rest and walk.first("goal_reached") is None


@pytest.mark.parametrize("tick", [60, 108, 150])
@pytest.mark.parametrize("elsewhere", [0, -40])
def test_a_controller_that_starts_beside_a_walking_robot_stops_it(slip_scenario, tick, elsewhere):
    robot = slip_scenario.make_plant()
    robot.reset(slip_scenario.first_trajectory().states[tick] + elsewhere * ALONG)
    walk = drive(slip_scenario.make_controller(wait_for_start=True), robot, 150)
    assert walk.phases == ["stopping", "waiting"]
    assert np.ptp(walk.states[:, 0]) < 1
    assert abs(walk.states[-50:, 2:4]).max() < 1e-3


def test_a_stop_before_the_first_state_moves_nothing(slip_scenario):
    walk = drive(slip_scenario.make_controller(), slip_scenario.make_plant(), 60, {0: stop})
    assert abs(walk.states - slip_scenario.task.start).max() < 1e-6
    assert walk.first("at_rest") == 0


def test_a_start_after_a_forgotten_goal_goes_to_the_scenarios(slip_scenario):
    def cancel(controller):
        controller.stop()
        controller.forget_goal()

    for order, end in ((stop, 4), (cancel, 10)):
        orders = {0: lambda controller: controller.go_to({"px": 4}), 50: order, 120: start}
        controller = slip_scenario.make_controller()
        walk = drive(controller, slip_scenario.make_plant(), 600, orders, "goal_reached")
        assert walk.states[-1, 0] == pytest.approx(end, abs=1e-3)


@pytest.mark.parametrize("goal", [0.0, 0.3, 2.0, 7.0, 16.0, -9.0])
@pytest.mark.parametrize("tick", [0, 90])
def test_the_walker_goes_to_any_goal_from_rest_or_on_the_move(slip_scenario, tick, goal):
    orders = {tick: lambda controller: controller.go_to({"px": goal})}
    controller = slip_scenario.make_controller()
    walk = drive(controller, slip_scenario.make_plant(), 700, orders, "goal_reached")
    assert walk.decisions[-1].goal_reached and walk.decisions[-1].at_rest
    assert walk.states[-1] == pytest.approx(slip_scenario.task.goal + (goal - 10) * ALONG, abs=1e-3)
    assert max(decision.violation for decision in walk.decisions) < 1e-5


def test_a_goal_with_no_way_there_is_refused_and_the_system_stays():
    scenario = load_scenario("race_car")
    controller = scenario.make_controller()
    orders = {5: lambda controller: controller.go_to({"s": -5, "v": 0})}
    walk = drive(controller, scenario.make_plant(), 150, orders)
    assert controller.mission.has_given_up
    assert walk.decisions[-1].refusal.startswith("it cannot go there")
    assert walk.decisions[-1].at_rest and walk.first("goal_reached") is None


@pytest.mark.parametrize(
    ("name", "speed", "cause"),
    [
        ("slip", 30, "found no gait that moves px by 30"),
        ("slip", float("nan"), "finite number"),
        ("slip_stairs", 0.5, "has no `symmetry`"),
        ("hopper", 0.5, "cannot go on for ever"),
    ],
)
def test_a_speed_that_cannot_be_kept_is_refused_and_the_order_before_it_stands(name, speed, cause):
    controller = load_scenario(name).make_controller()
    order = controller.mission.order
    with pytest.raises(PwmpcError, match=cause):
        controller.velocity(speed)
    assert controller.mission.order is order


def test_a_car_keeps_a_speed_along_a_symmetry_that_it_did_not_declare():
    rollout = run(load_scenario("gearbox"), velocities={0: 5.0}, stop=200)
    assert rollout.success and rollout.stopped
    assert np.diff(rollout.trajectory.states[[100, 196], 0]) / 24 == pytest.approx(5, abs=0.01)


def test_a_search_that_the_budget_cuts_goes_on_in_the_next_tick():
    """One tick's budget is a small part of what this stop takes."""
    scenario = load_scenario("hopper", {"controller": {"budget": 150}})
    walk = drive(scenario.make_controller(), scenario.make_plant(), 300, {16: stop}, "at_rest")
    assert walk.decisions[-1].at_rest
    assert walk.states[-1, 0] < 1.2
    assert sum(decision.candidates > 1 for decision in walk.decisions) > 1


def test_a_budget_bounds_each_tick_and_the_run_is_repeatable(slip_scenario):
    scenario = load_scenario("slip", {"controller": {"budget": 100}, "plant": NOISY})
    controller = scenario.make_controller()
    solve = controller.solver.solve
    work = [0.0]

    def counted(problem, guess):
        solution = solve(problem, guess)
        work[-1] += solution.iterations * (len(guess) - 1) / 30
        return solution

    controller.solver.solve = counted
    pushes = {110: 0.8 * np.eye(8)[2]}
    plant = scenario.make_plant()
    first = run_episode(controller, plant, pushes=pushes, on_tick=lambda *_: work.append(0.0))
    assert first.reached_goal
    assert 95 < max(work) < 110
    again = run_episode(scenario.make_controller(), scenario.make_plant(), pushes=pushes)
    assert np.array_equal(first.trajectory.states, again.trajectory.states)


@pytest.mark.parametrize("budget", [10, 12, 13, 15, 17])
def test_a_solve_that_outlasts_a_tick_is_finished_in_the_next(budget):
    scenario = axis_scenario(controller={"horizon": 20, "budget": budget})
    steps = scenario.first_trajectory().steps
    rollout = run(scenario, pushes={steps - 2: {"v": -0.4}})
    assert rollout.success and rollout.steps < steps + 50
