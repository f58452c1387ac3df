"""What a contender returns, and the one scorer that judges them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.compiled import CompiledSolver
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.scoring import merit_scale
from pwmpc_ros.solvers.settings import SolverSettings
from pwmpc_ros.solvers.stages import Stages

PEER_TOLERANCE = 1e-6
"""The largest defect and violation that acados leaves, in the system's own units."""


@dataclass
class Answer:
    """One contender's answer to one problem.

    Attributes:
        table: The plan, as in `Solution`.
        claimed: Whether the contender itself reports success.
        seconds: For ours, the call from Python. For a peer with a clock, the solve alone.
    """

    table: Array
    claimed: bool
    iterations: int
    seconds: float


@dataclass(frozen=True)
class Scores:
    """One contender's scores, an entry for each problem that it was given.

    A candidate that the controller would give up, and for which no contender finds a feasible
    plan, has no right answer: nobody fails it, and its other scores are NaN.

    Attributes:
        failed: It reported failure, or its plan departs from the dynamics.
        feasible: Its plan keeps every row and ends on its target.
        defect, violation: The largest departure from the dynamics, and from the rows and target.
        excess: Its cost with the penalty, over the best found, as a share of the best (or of the
            cost's scale, if that is more). NaN where it departs from the dynamics.
        input_error: How far its first input is from that of the best plan.
    """

    failed: Array
    feasible: Array
    defect: Array
    violation: Array
    excess: Array
    input_error: Array


def score(
    stages: Stages, problems: Sequence[Problem], answers: Mapping[str, Mapping[int, Answer]]
) -> dict[str, Scores]:
    """Score each contender's answers, which are keyed by the index of their problem."""
    allowed = PEER_TOLERANCE / stages.scales.variables[stages.free_states].min()
    lenient = SolverSettings(allowed_defect=allowed, allowed_violation=allowed)
    judge = CompiledSolver(stages, lenient).judge
    rows: dict[str, list[list[float]]] = {name: [] for name in answers}
    for index, problem in enumerate(problems):
        given = {name: each[index] for name, each in answers.items() if index in each}
        plans = {name: judge(problem, answer.table) for name, answer in given.items()}
        best = min(plans.values(), key=lambda plan: plan.merit)
        hopeless = problem.give_up and not any(plan.feasible for plan in plans.values())
        for name, plan in plans.items():
            if hopeless:
                rows[name].append([False, False, np.nan, np.nan, np.nan, np.nan])
                continue
            size = max(best.merit, merit_scale(stages, problem))
            rows[name].append(
                [
                    not (given[name].claimed and plan.consistent),
                    plan.feasible,
                    plan.defect,
                    max(plan.violation, plan.miss),
                    (plan.merit - best.merit) / size if plan.consistent else np.nan,
                    abs(plan.inputs[0] - best.inputs[0]).max(),
                ]
            )
    return {name: Scores(*np.array(each, float).T) for name, each in rows.items()}
