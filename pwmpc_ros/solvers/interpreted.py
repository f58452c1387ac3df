"""The back ends that run on CasADi's interpreter, and so need no compiler."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import SYMBOLIC, Array
from pwmpc_ros.solvers.nlp import Nlp
from pwmpc_ros.solvers.problem import Problem, Solution, Solver, Stop
from pwmpc_ros.solvers.scoring import Scorer
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import Stages

_MOST_ITERATIONS = 200
_EXPANDED_STEPS = 60  # Expanding every step solves faster, but takes longer to build.
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
_WARM = {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6}
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": DEFAULTS.optimality,
    "constr_viol_tol": DEFAULTS.feasibility,
    "compl_inf_tol": 10 * DEFAULTS.feasibility,
    "bound_relax_factor": 0,
    "acceptable_iter": 0,
}


class _NlpSolver(Solver):
    """Packs each problem for an `nlpsol`, and scores its answer."""

    def __init__(self, stages: Stages) -> None:
        super().__init__(stages)
        with SYMBOLIC:
            self._score = Scorer(stages)
        self._deadline = math.inf

    def solve(self, problem: Problem, guess: Array) -> Solution:
        with np.errstate(invalid="ignore", over="ignore"):
            incumbent, rows = self._score(problem, guess)
            if incumbent.stop == Stop.NOT_FINITE:
                return incumbent
            if time.monotonic() >= problem.deadline:
                return incumbent._replace(stop=Stop.DEADLINE)
            nlp, solver = self._own(problem) if problem.timing else self._built_for(problem)
            self._deadline = problem.deadline
            answer = solver(**nlp.arguments(problem, incumbent.table, rows))["x"].full().ravel()
            table = nlp.unpack(answer, incumbent.table)
            solution = self._score(problem, table, nlp.lengths(answer))[0]
        statistics = solver.stats()
        stop = Stop.CONVERGED if statistics["success"] else self._cause(problem, statistics)
        solution = solution._replace(stop=stop, iterations=statistics["iter_count"])
        return solution._replace(improved=solution.beats(incumbent))

    def judge(self, problem: Problem, table: Array) -> Solution:
        with np.errstate(invalid="ignore", over="ignore"):
            return self._score(problem, table)[0]

    @staticmethod
    def _cause(problem: Problem, statistics: Mapping[str, Any]) -> Stop:
        if time.monotonic() >= problem.deadline:
            return Stop.DEADLINE
        at_limit = statistics["iter_count"] >= min(problem.iteration_limit, _MOST_ITERATIONS)
        return Stop.ITERATION_LIMIT if at_limit else Stop.STALLED

    def _own(self, problem: Problem) -> tuple[Nlp, ca.Function]:
        """Return an IPOPT for this problem's modes and free phases alone."""
        steps = len(problem.modes) - 1
        symbol = ca.SX if steps <= _EXPANDED_STEPS else ca.MX
        seconds = min(max(problem.deadline - time.monotonic(), 1e-3), 1e9)
        ipopt = {**_IPOPT, "max_iter": problem.iteration_limit, "max_wall_time": seconds}
        phases = problem.timing.phases if problem.timing else ()
        with SYMBOLIC:
            nlp = Nlp(self.stages, steps, problem.modes.tolist(), symbol, phases)
            return nlp, ca.nlpsol("plan", "ipopt", nlp.definition, {**_QUIET, "ipopt": ipopt})

    @abstractmethod
    def _built_for(self, problem: Problem) -> tuple[Nlp, ca.Function]:
        """Return the NLP and the `nlpsol` for a problem in whole ticks."""


class _ReusedSolver(_NlpSolver):
    """Its `nlpsol` is built once, and serves all shorter horizons."""

    def __init__(self, stages: Stages) -> None:
        super().__init__(stages)
        self._built: dict[int, tuple[Nlp, ca.Function]] = {}

    def prepare(self, horizon: int) -> None:
        if horizon > max(self._built, default=0):
            capacity = max(horizon, 2 * max(self._built, default=0))
            with SYMBOLIC:
                nlp = Nlp(self.stages, capacity)
                self._built[capacity] = nlp, self._build(nlp)

    def _built_for(self, problem: Problem) -> tuple[Nlp, ca.Function]:
        steps = len(problem.modes) - 1
        self.prepare(steps)
        return self._built[min(capacity for capacity in self._built if capacity >= steps)]

    @abstractmethod
    def _build(self, nlp: Nlp) -> ca.Function:
        """Return the `nlpsol` of `nlp`."""


class FatropSolver(_ReusedSolver):
    """Fatrop, warm-started: an interior-point method that exploits the stage structure.

    It starts no solve after the deadline, but nothing can interrupt one.
    """

    name = "interpreted"

    def _build(self, nlp: Nlp) -> ca.Function:
        fatrop = {
            "print_level": 0,
            "tol": DEFAULTS.optimality,
            "max_iter": _MOST_ITERATIONS,
            **_WARM,
        }
        structure = {"structure_detection": "auto", "equality": nlp.equality}
        return ca.nlpsol(
            "plan", "fatrop", nlp.definition, {**_QUIET, **structure, "fatrop": fatrop}
        )


class _Alarm(ca.Callback):
    """Ends an `nlpsol`'s iterations once `is_due` says so. It asks for none of the iterate."""

    def __init__(self, is_due: Callable[[], bool]) -> None:
        super().__init__()
        self._is_due = is_due
        self.construct("alarm", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: object) -> list[int]:
        return [int(self._is_due())]


class IpoptSolver(_ReusedSolver):
    """IPOPT, built once and warm-started: the reference."""

    name = "ipopt"

    def __init__(self, stages: Stages) -> None:
        super().__init__(stages)
        with SYMBOLIC:
            self._alarm = _Alarm(lambda: time.monotonic() >= self._deadline)

    def _build(self, nlp: Nlp) -> ca.Function:
        start = {"mu_init": 1e-4, "bound_mult_init_method": "mu-based", "slack_bound_push": 1e-6}
        ipopt = {**_IPOPT, **_WARM, **start, "max_iter": _MOST_ITERATIONS}
        options = {**_QUIET, "ipopt": ipopt, "iteration_callback": self._alarm}
        return ca.nlpsol("plan", "ipopt", nlp.definition, options)


class RebuiltIpoptSolver(_NlpSolver):
    """IPOPT from a cold start, built anew for each problem's own modes, as the paper does.

    It is the sturdiest back end from a poor guess, and so plans whole trajectories.
    """

    name = "ipopt_rebuilt"

    def _built_for(self, problem: Problem) -> tuple[Nlp, ca.Function]:
        return self._own(problem)
