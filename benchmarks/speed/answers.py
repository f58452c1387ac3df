"""What a contender returns, and the one scorer that judges them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.scoring import Scorer
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import Stages


@dataclass
class Answer:
    """One contender's answer to one problem.

    Attributes:
        table: The plan, as in `Solution`.
        claimed: Whether the contender itself reports success.
        seconds: The call from Python, with setting the problem and fetching the plan.
        inner_seconds: The solve alone by the contender's own clock, if it has one.
    """

    table: Array
    claimed: bool
    iterations: int
    seconds: float
    inner_seconds: float = np.nan


@dataclass(frozen=True)
class Scores:
    """One contender's scores, an entry for each problem that it was given.

    Attributes:
        failed: It reported failure, or its plan departs from the dynamics by over the tolerance.
        defect, violation: The largest departure from the dynamics, and from the soft constraints.
        excess: Its cost with the penalty, over the best found, as a share of the best (or of 1,
            if that is less). NaN where it departs from the dynamics, since that has no true cost.
        input_error: How far its first input is from that of the best plan.
    """

    failed: Array
    defect: Array
    violation: Array
    excess: Array
    input_error: Array


def score(
    stages: Stages, problems: Sequence[Problem], answers: Mapping[str, Mapping[int, Answer]]
) -> dict[str, Scores]:
    """Score each contender's answers, which are keyed by the index of their problem."""
    scorer, inputs = Scorer(stages), slice(stages.nx, stages.nx + stages.nu)
    rows: dict[str, list[list[float]]] = {name: [] for name in answers}
    for index, problem in enumerate(problems):
        given = {name: each[index] for name, each in answers.items() if index in each}
        with np.errstate(all="ignore"):
            plans = {name: scorer(problem, answer.table)[0] for name, answer in given.items()}
        merits = {
            name: plan.cost
            + DEFAULTS.penalty * plan.slack * (max(plan.violation, plan.miss) > DEFAULTS.optimality)
            for name, plan in plans.items()
            if plan.defect <= DEFAULTS.optimality
        }
        best = min(merits, key=merits.__getitem__, default=None)
        least, first = (merits[best], plans[best].table[0, inputs]) if best else (np.nan, np.nan)
        for name, plan in plans.items():
            failed = not given[name].claimed or name not in merits
            excess = (merits.get(name, np.nan) - least) / max(least, 1.0)
            error = abs(plan.table[0, inputs] - first).max()
            rows[name].append([failed, plan.defect, max(plan.violation, plan.miss), excess, error])
    return {name: Scores(*np.array(each, float).T) for name, each in rows.items()}
