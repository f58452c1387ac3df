import time
from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.control.controller import Controller
from pwmpc_ros.control.decision import Fault, FaultCode
from pwmpc_ros.control.phases import Phase
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.planning.diagnosis import explain_plan
from pwmpc_ros.planning.first_trajectory import first_trajectory
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.simulation.plant import ModelPlant, PlantSettings
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.problem import Solution, Stop
from pwmpc_ros.systems.slip.trials import STARTS
from support.own_systems import force, sled, v

NOISE = np.full(8, 1e-3)


class Unreliable(CompiledSolver):
    """While `broken`, it claims success for a plan of NaN."""

    broken = False

    def solve(self, problem, guess):
        answer = super().solve(problem, guess)
        if self.broken:
            answer = Solution(self.stages, answer.table * np.nan, stop=Stop.CONVERGED)
        return answer


@pytest.fixture
def controller(slip_scenario):
    task, stored = slip_scenario.task, slip_scenario.first_trajectory()
    return Controller(task, stored, Settings(), Unreliable(task.model.stages))


def drive(controller, plant, ticks, **arguments):
    decisions = []
    for _ in range(ticks):
        decisions.append(controller.step(plant.observe(), **arguments))
        if decisions[-1].command:
            plant.apply(decisions[-1].command)
        plant.advance()
    return decisions


def test_on_the_model_each_tick_is_one_problem_of_the_paper(controller):
    stored = controller.trajectory
    decisions = []
    run_episode(controller, on_tick=lambda _, decision: decisions.append(decision))
    assert len(decisions) == stored.steps
    for tick, decision in enumerate(decisions):
        target = min(tick + 30, stored.steps)
        assert (decision.candidates, decision.target_index) == (1, target)
        assert np.array_equal(decision.plan.modes, stored.modes[tick : target + 1])
        assert decision.plan.states[-1] == pytest.approx(stored.states[target], abs=1e-6)


def test_the_papers_ten_starts_and_its_push_in_every_phase_end_at_the_goal(controller):
    push = np.array([0, 0, 0.2, 0.1, 0, 0, 0, 0])
    cases = [{"offset": np.array([*start, 0, 0, 0, 0])} for start in STARTS]
    cases += [{"pushes": {tick: push}} for tick in range(103, 121)]
    assert len(cases) == 28
    for case in cases:
        rollout = run_episode(controller, **case)
        assert rollout.reached_goal and rollout.goal_error <= 1e-3, case


def test_it_needs_no_echo_from_a_plant_that_obeys_at_once(controller):
    class Mute(ModelPlant):
        def observe(self):
            return replace(super().observe(), answered=None)

    states = run_episode(controller).trajectory.states
    assert np.array_equal(run_episode(controller, Mute(controller.task)).trajectory.states, states)


def test_a_nan_answer_is_never_sent_and_a_plan_that_still_holds_is_followed_on(controller):
    controller.solver.broken = True
    decisions = drive(controller, ModelPlant(controller.task), 20)
    assert all(decision.fallback and not decision.fault for decision in decisions)
    sent = [decision.command.inputs for decision in decisions]
    assert np.array(sent) == pytest.approx(controller.trajectory.inputs[:20])


@pytest.mark.parametrize("trouble", ["failed", "late"])
def test_a_plan_that_no_longer_holds_stands_in_for_the_stated_ticks(controller, trouble):
    plant, model = ModelPlant(controller.task, noise=NOISE), controller.task.model
    assert not any(decision.fallback for decision in drive(controller, plant, 10))
    controller.solver.broken = trouble == "failed"
    deadline = time.monotonic() - 1 if trouble == "late" else None
    *followed, last = drive(controller, plant, Settings().fallback_ticks + 1, deadline=deadline)
    for decision in followed:
        assert decision.fallback
        assert (abs(decision.command.inputs) <= model.upper[8:]).all()
    assert (last.command, last.phase) == (None, Phase.FAULT)
    assert "late or failed on 6 ticks in a row" in last.fault


def test_a_fault_lasts_until_the_reset(controller):
    plant = ModelPlant(controller.task)
    controller.fail(Fault(FaultCode.TIMEOUT, "stale states"))
    decision = controller.fail(Fault(FaultCode.FALL, "another"))
    assert (decision.fault, decision.fault_code) == ("stale states", FaultCode.TIMEOUT)
    with pytest.raises(PwmpcError, match="until it is reset: stale states"):
        controller.start()
    assert drive(controller, plant, 1)[0].command is None
    controller.reset()
    assert drive(controller, plant, 1)[0].command


def test_a_fall_is_a_fault_that_names_the_bound(controller):
    rollout = run_episode(controller, pushes={50: np.array([0, -0.6, 0, -5, 0, 0, 0, 0])})
    assert not rollout.reached_goal
    assert rollout.fault.startswith("a fall: ") and "the bound" in rollout.fault
    assert rollout.fault_code is FaultCode.FALL


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300, 0.0])
@pytest.mark.parametrize("noise", [None, NOISE])
def test_no_state_draws_a_command_that_is_not_finite_and_within_bounds(controller, value, noise):
    drive(controller, ModelPlant(controller.task, noise=noise), 5)
    with np.errstate(all="ignore"):
        for tick in range(5, 50):
            decision = controller.step(Observation(0.05 * tick, np.full(8, value), 0, noise))
            assert decision.fault or (abs(decision.command.inputs) <= [10, 10, 4, 4]).all()
    assert decision.fault


def test_an_infeasible_tick_is_explained(controller):
    task = controller.task
    decision = controller.step(Observation(0.0, task.start + np.eye(8)[3] * 1.5, 0))
    assert decision.violation > 0.01
    assert "is broken by" in explain_plan(task, decision.plan, decision.target)[0]


@pytest.mark.parametrize("noise", [None, NOISE])
def test_the_gait_keeps_step_with_the_plants_time(controller, noise):
    plant = ModelPlant(controller.task, noise=noise)
    before = drive(controller, plant, 8)[-1].target_index
    plant.advance()
    plant.advance()
    assert drive(controller, plant, 1)[0].target_index == before + 3


def test_a_huge_jump_of_the_clock_is_not_counted_out(controller):
    before = controller.step(Observation(0.0, controller.task.start, 0))
    after = controller.step(Observation(1e9, before.plan.states[1], 0))
    assert after.target_index == before.target_index + 1


def test_it_holds_the_start_until_told_to_go(slip_scenario):
    controller = slip_scenario.make_controller(wait_for_start=True)
    task = slip_scenario.task
    plant = ModelPlant(task)
    drive(controller, plant, 2)
    plant.push(task.model.vector({"vx": -0.1}, "the push"))
    phases = [decision.phase for decision in drive(controller, plant, 120)]
    assert set(phases) == {Phase.RECOVERING, Phase.WAITING} and phases[-1] is Phase.WAITING
    assert plant.state == pytest.approx(task.start, abs=1e-3)
    controller.start()
    walk = drive(controller, plant, 400)
    assert walk[-1].goal_reached
    assert not any(decision.warning for decision in walk)


@pytest.mark.parametrize("ticks", [1, 16, 100, 215, 390, 420])
def test_after_a_restart_it_takes_the_walk_over(controller, ticks):
    plant = ModelPlant(controller.task)
    drive(controller, plant, ticks)
    controller.reset()
    assert drive(controller, plant, 480 - ticks)[-1].goal_reached


def test_after_a_restart_a_fallen_walker_is_a_fault_within_half_a_second(controller):
    fallen = controller.trajectory.states[200] * [1, 0.05, 0, 0, 1, 1, 1, 1]
    for tick in range(10):
        decision = controller.step(Observation(12 + 0.05 * tick, fallen, 0, None, 10.0, 10.0))
    assert decision.fault_code is FaultCode.FALL


@pytest.mark.parametrize("kind", ["iterative", "tracking"])
def test_a_goal_with_a_free_state_is_held_on_a_noisy_late_plant(kind):
    task = sled(goal={"v": 0.5}, cost=(v - 0.5) ** 2 + 0.01 * force**2, start=[2, 0])
    task.tolerance = 0.03
    stored = first_trajectory(task, [[("snow", 30)]])
    plant = ModelPlant(task, PlantSettings(delay=0.1, drop=0.05), np.array([0.01, 0.01]))
    rollout = run_episode(Controller(task, stored, Settings(kind)), plant, hold=10)
    assert rollout.reached_goal and rollout.trajectory.states[-1, 0] > 8
    # Holding this speed takes a force, which only the baseline is unwilling to spend in full.
    assert rollout.goal_error < (0.01 if kind == "iterative" else 0.03)


def test_every_solve_of_a_noisy_pushed_walk_keeps_the_deadline(controller):
    plant = ModelPlant(controller.task, noise=NOISE)
    deadlines = []
    solve = controller.solver.solve

    def noted(problem, guess):
        if len(problem.modes) > 2:  # A holding input is found over one step, and is never cut.
            deadlines.append(problem.deadline)
        return solve(problem, guess)

    controller.solver.solve = noted
    deadline = time.monotonic() + 1e4
    drive(controller, plant, 110, deadline=deadline)
    plant.push(controller.task.model.vector({"vx": -0.8}, "the push"))
    drive(controller, plant, 60, deadline=deadline)
    controller.stop()
    drive(controller, plant, 80, deadline=deadline)
    assert len(deadlines) > 260
    assert deadline - 0.1 < min(deadlines) <= max(deadlines) <= deadline


def test_a_sensed_transition_counts_as_the_mode_that_it_leaves():
    scenario = load_scenario("rimless_wheel")
    controller = scenario.make_controller()
    model = scenario.task.model
    walk = run_episode(controller).trajectory
    assert walk.modes.max() >= len(model.system.modes)
    controller.reset()
    for tick, inputs in enumerate(walk.inputs):
        mode = model.mode_names[walk.modes[tick]]
        seen = scenario.observation(tick * model.period, walk.states[tick], mode)
        assert np.array_equal(controller.step(seen).command.inputs, inputs)
