import numpy as np
import pytest

from pwmpc_ros import Mode, System, load_scenario, symbols
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.model.feasibility import violations
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.simulation.loop import run_episode
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.problem import Solution, Solver
from support.beliefs import policy_along
from support.random_systems import random_task

T = 10


class Scripted(Solver):
    """Notes each problem, and answers it with the next of the given costs or (cost, slack)."""

    def __init__(self, stages, answers):
        super().__init__(stages)
        self.answers = iter(answers)
        self.asked = []

    def improve(self, problem, guess):
        self.asked.append((int(problem.target[0]), problem.modes[:-1].tolist()))
        answer = next(self.answers, np.inf)
        cost, slack = answer if isinstance(answer, tuple) else (answer, 0.0)
        solved = cost < np.inf
        verdicts = {"consistent": solved, "admissible": solved, "feasible": solved and not slack}
        return Solution(self.stages, guess, cost, cost, slack, **verdicts), not solved

    def solve(self, problem, guess):
        return Solution(self.stages, guess)

    judge = solve


def ladder(answers, horizon=4, candidates=1, modes=range(T + 1), kind="iterative", **task):
    """A policy whose stored state at step t is t, in mode t, with nothing to pay on the way."""
    (x,), (u,) = symbols("x"), symbols("u")
    rungs = [Mode(f"m{index}", next=[x + u], region=[x == index]) for index in range(100)]
    system = System(name="ladder", states=[x], inputs=[u], modes=rungs, cost=0, start=[0], goal=[T])
    task = Task(system, **task)
    stored = Trajectory(np.arange(T + 1.0)[:, None], np.ones((T, 1)), np.array(modes, np.int32))
    solver = Scripted(task.model.stages, answers)
    return *policy_along(task, stored, solver, Settings(kind, horizon, candidates)), solver.asked


def test_the_first_tick_asks_for_the_papers_indices():
    policy, step, asked = ladder([9, 8, 7, 8], candidates=6)
    winner = step(99)
    assert asked == [
        (4, [99, 1, 2, 3]),
        (5, [99, 2, 3, 4]),
        (6, [99, 3, 4, 5]),  # N = 4, m = 2: tF = 6 and I = [i, i0[3], i0[4], i0[5]].
        (7, [99, 4, 5, 6]),
    ]
    assert (
        winner.outline.target_index,
        policy.outline.target_index,
        policy.outline.way,
        len(asked),
    ) == (6, 7, 4, 4)


def test_the_cheapest_wins_when_the_search_never_stops():
    _policy, step, _ = ladder([9, 8, 7], candidates=3)
    assert step(0).outline.target_index == 6


def test_the_horizon_shrinks_at_the_end():
    policy, step, asked = ladder([0] * T)
    done = []
    for mode in range(T):
        step(mode)
        done.append(not policy.outline.way)
    assert [(target, len(modes)) for target, modes in asked] == [
        *((target, 4) for target in range(4, T + 1)),
        *((T, steps) for steps in (3, 2, 1)),
    ]
    assert done == [False] * (T - 1) + [True]


def test_past_the_end_further_candidates_are_shorter():
    policy, step, asked = ladder([9, 8, 7, 8], horizon=9, candidates=40)
    step(0)
    assert [(target, len(modes)) for target, modes in asked] == [(9, 9), (T, 9), (T, 8), (T, 7)]
    assert (policy.outline.target_index, policy.outline.way) == (T, 7)


def test_the_papers_candidates_all_have_one_horizon_and_no_search_adds_to_them():
    _, step, asked = ladder([9, 8, 7, 6], horizon=9, candidates=40, kind="paper")
    step(0)
    assert [(target, len(modes)) for target, modes in asked] == [(9, 9), (T, 9)]
    _, step, asked = ladder([(9, 1.0), 0, 0], kind="paper")
    assert not step(0).feasible and len(asked) == 1


def test_a_horizon_longer_than_the_trajectory_is_cut():
    _policy, step, asked = ladder([0], horizon=30)
    step(0)
    assert asked == [(T, list(range(T)))]


def test_slack_buys_no_time():
    _policy, step, _ = ladder([1e6, (0, 1e-3)], candidates=5)
    assert step(0).outline.target_index == 4


def test_when_every_candidate_fails_the_last_plan_is_followed():
    _policy, step, _ = ladder([np.inf] * 3, candidates=3)
    winner = step(0)
    assert winner.fallback and winner.outline.target_index == 4


def test_skipping_keeps_the_dwell_times():
    modes = [0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2]
    _policy, step, asked = ladder([9, 8, 7, 6, 5], candidates=5, modes=modes, dwell={"m1": 3})
    assert step(0).outline.modes.tolist() == [0, 1, 1, 1, 2]
    assert len(asked) == 2


def test_skipping_keeps_the_transitions():
    _policy, step, _ = ladder([9, 8, 7, 6], candidates=4, successors={"m0": ["m1", "m2"]})
    assert step(0).outline.modes[1] == 2


def test_a_lost_tick_moves_the_target_on():
    policy, step, asked = ladder([0, 0])
    step(0)
    policy.follow(policy.outline)
    step(2)
    assert asked[-1] == (6, [2, 3, 4, 5])


@pytest.mark.parametrize(
    ("seed", "solver"),
    [*((seed, "compiled") for seed in range(8)), (8, "interpreted"), (9, "ipopt")],
)
def test_guarantee_1_every_tick_is_feasible_and_the_goal_is_reached_in_time(seed, solver):
    task, stored = random_task(seed, objective=["cost", "time"][seed % 2])
    model, solver = task.model, make_solver(solver, task.model.stages)
    for horizon, candidates in [(1, 1), (2, 3), (4, 1), (5, 40), (30, 2)]:
        policy, step = policy_along(
            task, stored, solver, Settings("iterative", horizon, candidates)
        )
        states, inputs = [task.start], []
        while policy.outline.way:
            mode = model.mode_of(states[-1])
            plan = step(mode, states[-1]).solution
            assert plan.feasible and len(inputs) < stored.steps
            inputs.append(plan.table[0, 2:3])
            states.append(model.step(states[-1], inputs[-1], mode))
        modes = np.array([model.mode_of(x) for x in states], np.int32)
        rollout = Trajectory(np.array(states), np.array(inputs), modes)
        assert violations(task, rollout) == []
        assert task.cost(rollout) <= task.cost(stored) + 1e-6


def test_a_horizon_that_is_short_in_seconds_stays_on_its_targets():
    scenario = load_scenario("slip_200hz", {"controller": {"horizon": 20}})
    decisions = []
    run_episode(scenario.make_controller(), ticks=300, on_tick=lambda _, d: decisions.append(d))
    assert max(decision.candidates for decision in decisions) <= 2
    assert max(decision.violation for decision in decisions) < 2e-7
