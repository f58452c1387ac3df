"""acados as a contender. It runs only in the environment that has acados."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.speed.acados_model import bounded_states, build
from benchmarks.speed.answers import Answer
from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.scoring import Scorer
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import Stages

_SHARED = {
    "ext_fun_compile_flags": "-O3 -march=native -fno-math-errno",
    "hessian_approx": "EXACT",
    "qp_mu0": 1e3,
    "tol": DEFAULTS.optimality,
}
_GAUSS_NEWTON = {"exact_hess_dyn": 0, "exact_hess_constr": 0}
_CONDENSED = {"qp_solver_cond_N": 5, "qp_solver_cond_ric_alg": 0}
_SQP = {"nlp_solver_type": "SQP", "nlp_solver_max_iter": 30}
_WARM_QP = {"qp_solver_warm_start": 2, "qp_solver_ric_alg": 0}
_RTI = {"nlp_solver_type": "SQP_RTI", "hpipm_mode": "SPEED_ABS", "qp_tol": DEFAULTS.optimality}
_RTI |= _CONDENSED | _GAUSS_NEWTON
TUNED: dict[tuple[str, str], dict[str, Any]] = {
    ("acados_sqp", "tracking"): {**_SQP, **_CONDENSED, **_WARM_QP, "hpipm_mode": "SPEED"},
    ("acados_sqp", "cost"): {
        **_SQP,
        **_CONDENSED,
        **_WARM_QP,
        "qp_solver_cond_N": 3,
        "qp_mu0": 1e4,
    },
    ("acados_sqp", "time"): {**_SQP, **_GAUSS_NEWTON},
    **{("acados_rti", kind): _RTI for kind in ("tracking", "cost", "time")},
}
"""The best options found, by contender and kind of problem."""
_AFTER_BUILD = {"qp_mu0"}
_FAR = 100.0  # Stands in for a missing bound on the last state.


class AcadosPeer:
    """Solves the walker's problems. Only the calls to acados are timed, not the work around."""

    def __init__(self, stages: Stages, horizon: int, options: Mapping[str, Any]) -> None:
        self._stages, self._options, self._score = stages, {**_SHARED, **options}, Scorer(stages)
        self._states, self._inputs = stages.free_states, stages.free[: len(stages.free_inputs)]
        self._bounded = bounded_states(stages)
        built_in = {n: value for n, value in self._options.items() if n not in _AFTER_BUILD}
        self._solver = build(stages, horizon, built_in)

    def __call__(self, problem: Problem, guess: Array) -> Answer:
        """Solve from `guess`. A new horizon makes the solver anew, which is not timed either."""
        solver, n = self._solver, len(guess) - 1
        table = self._score(problem, guess)[0].table
        solver.set_new_time_steps(np.ones(n))
        self._set_options(table)
        settings = [*self._set_bounds(problem), *self._steps(problem, table)]

        began = time.perf_counter()
        for setting in settings:
            solver.set(*setting)
        status = solver.solve()
        states = [solver.get(k, "x") for k in range(n + 1)]
        inputs = [solver.get(k, "u") for k in range(n)]
        seconds = time.perf_counter() - began

        table[:, self._states], table[:n, self._inputs] = states, inputs
        iterations, inner = (solver.get_stats(name).item() for name in ("sqp_iter", "time_tot"))
        if status or not np.isfinite(table).all():
            solver.reset()  # Else one failure spoils the next problem.
        return Answer(table, status == 0, iterations, seconds, inner)

    def _set_options(self, table: Array) -> None:
        for name in self._options.keys() & _AFTER_BUILD:
            self._solver.options_set(name, self._options[name])
        if self._options["nlp_solver_type"] == "SQP":  # As the others do for large multipliers.
            costates = table[:, self._stages.nx + self._stages.nu :][:, : len(self._states)]
            for name in ("tol_stat", "tol_comp"):
                self._solver.options_set(
                    name, DEFAULTS.optimality * max(1.0, abs(costates).max() / 100)
                )

    def _set_bounds(self, problem: Problem) -> list[tuple[int, str, Array]]:
        """Set the bounds that seldom change, and return those of the first and last states."""
        stages, n, ends = self._stages, len(problem.modes) - 1, []
        bounds = (stages.lower, stages.upper) if problem.bounds is None else problem.bounds
        for side, values in zip("lu", bounds, strict=True):
            for k in range(n):
                self._solver.set(k, f"{side}bu", values[self._inputs])
            for k in range(1, n):
                self._solver.set(k, f"{side}bx", values[self._bounded])
            last = np.where(np.isnan(problem.target), values[: stages.nx], problem.target)
            ends.append((0, f"{side}bx", problem.state[self._states]))
            ends.append((n, f"{side}bx", last[self._states].clip(-_FAR, _FAR)))
        return ends

    def _steps(self, problem: Problem, table: Array) -> list[tuple[int, str, Array]]:
        """Return the settings of each step: its parameters, and the guess."""
        n, size, settings = len(table) - 1, self._stages.nx + self._stages.nu, []
        tracking = np.zeros((n + 1, 2 * size))
        if problem.weights is not None and problem.reference is not None:
            tracking = np.hstack([problem.reference, problem.weights])
        for k, row in enumerate(table):
            constrained = np.isnan(problem.target[self._states]).any() if k == n else k > 0
            flags = [problem.modes[k], constrained, problem.cost_weight, problem.margin]
            values = {"p": np.r_[flags, problem.parameters, row[:size], tracking[k]]}
            values["x"] = row[self._states]
            if k < n:
                values["u"] = row[self._inputs]
            if k < n and self._options.get("exact_hess_dyn", 1):
                values["pi"] = row[size : size + len(self._states)].copy()
                values["lam"] = self._multipliers(k, row)
            settings += [(k, name, value) for name, value in values.items()]
        return settings

    def _multipliers(self, k: int, row: Array) -> Array:
        """Return step `k`'s multipliers with the guess's for the rows, which the Hessian needs."""
        multipliers, rows = self._solver.get(k, "lam"), self._stages.most_rows
        side = len(self._inputs) + len(self._bounded if k else self._states) + rows
        multipliers[2 * side - rows : 2 * side] = row[-rows:]
        return multipliers
