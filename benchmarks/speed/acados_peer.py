"""acados as a contender. It runs only in the environment that has acados."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.speed.acados_model import FAR, bounded, build
from benchmarks.speed.answers import Answer
from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import Problem
from pwmpc_ros.solvers.scoring import Scorer, merit_scale, rows_in_force, step_weights
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import Stages

_SHARED = {
    "ext_fun_compile_flags": "-O2 -march=native -fno-math-errno",
    "hessian_approx": "EXACT",
    "qp_mu0": 1e3,
    "tol": DEFAULTS.optimality,
}
_GAUSS_NEWTON = {"exact_hess_dyn": 0, "exact_hess_constr": 0}
_CONDENSED = {"qp_solver_cond_N": 5, "qp_solver_cond_ric_alg": 0}
_SQP = {"nlp_solver_type": "SQP", "nlp_solver_max_iter": 30}
_WARM_QP = {"qp_solver_warm_start": 2, "qp_solver_ric_alg": 0, "hpipm_mode": "SPEED"}
_RTI = {"nlp_solver_type": "SQP_RTI", "hpipm_mode": "SPEED_ABS", "qp_tol": DEFAULTS.optimality}
_LIGHT = {"penalty": DEFAULTS.penalty / 10}
TUNED: dict[tuple[str, str], dict[str, Any]] = {
    ("acados_sqp", "cost"): _SQP | _CONDENSED | _WARM_QP,
    ("acados_sqp", "time"): _SQP | _GAUSS_NEWTON | {"qp_mu0": 1e4},
    ("acados_sqp", "chain"): _SQP | _GAUSS_NEWTON | _WARM_QP | _LIGHT | {"qp_mu0": 1e4},
    ("acados_sqp", "body"): _SQP | _GAUSS_NEWTON | {"qp_mu0": 1e6, "penalty": 100.0},
    ("acados_rti", "cost"): _RTI | _CONDENSED | _GAUSS_NEWTON | _LIGHT,
    ("acados_rti", "time"): _RTI | _CONDENSED | _GAUSS_NEWTON | _LIGHT,
}
"""The best options found, by contender and kind of problem. `penalty` replaces our solver's."""
_AFTER_BUILD = {"qp_mu0"}


class AcadosPeer:
    """Solves a system's problems. Its time is the solve alone, by its own clock."""

    def __init__(self, stages: Stages, horizon: int, options: Mapping[str, Any]) -> None:
        self._stages = stages
        self._options = {**_SHARED, **options}
        self._penalty = self._options.pop("penalty", DEFAULTS.penalty)
        self._score = Scorer(stages)
        self._states = stages.free_states
        self._inputs = stages.free[: len(stages.free_inputs)]
        self._bounded_inputs = bounded(stages, self._inputs)
        self._bounded_states = bounded(stages, self._states)
        built_in = {n: value for n, value in self._options.items() if n not in _AFTER_BUILD}
        self._solver = build(stages, horizon, built_in)

    def __call__(self, problem: Problem, guess: Array) -> Answer:
        """Solve from `guess`. A new horizon makes the solver anew, which is not timed."""
        steps = len(guess) - 1
        if steps != self._solver.N:
            self._solver.set_new_time_steps(np.ones(steps))
            self._solve(problem, guess)  # Its first solve would pay for touching new memory.
        return self._solve(problem, guess)

    def _solve(self, problem: Problem, guess: Array) -> Answer:
        solver = self._solver
        steps = len(guess) - 1
        table = self._score(problem, guess)[0].table
        self._set_options(problem, table)
        self._set_plan(problem, table)
        self._set_limits(problem, table)
        began = time.thread_time()
        status = solver.solve()
        cpu_seconds = time.thread_time() - began
        table[:, self._states] = [solver.get(k, "x") for k in range(steps + 1)]
        table[:steps, self._inputs] = [solver.get(k, "u") for k in range(steps)]
        iterations, seconds = (solver.get_stats(name).item() for name in ("sqp_iter", "time_tot"))
        if status or not np.isfinite(table).all():
            solver.reset()  # Else one failure spoils the next problem.
        return Answer(table, status == 0, iterations, min(seconds, cpu_seconds))

    def _set_options(self, problem: Problem, table: Array) -> None:
        for name in self._options.keys() & _AFTER_BUILD:
            self._solver.options_set(name, self._options[name])
        if self._options["nlp_solver_type"] == "SQP":  # As ours is, for large costs and costates.
            largest = abs(table[:, self._stages.costate_columns]).max()
            size = max(1.0, merit_scale(self._stages, problem), largest / 100)
            for name in ("tol_stat", "tol_comp"):
                self._solver.options_set(name, DEFAULTS.optimality * size)

    def _set_plan(self, problem: Problem, table: Array) -> None:
        """Set each knot's parameters, and the guess."""
        stages = self._stages
        variables = table[:, : stages.nx + stages.nu]
        further = slice(len(stages.bound_rows), None)
        tracks = problem.weights is not None
        parameters = np.column_stack(
            [
                problem.modes,
                np.append(step_weights(problem), 0.0),
                np.tile(problem.parameters, (len(table), 1)),
                variables,
                np.nan_to_num(problem.reference) if tracks else 0 * variables,
                problem.weights if tracks else 0 * variables,
                _backoff(stages, problem)[:, further],
                rows_in_force(stages, problem)[:, further],
            ]
        )
        for k, knot in enumerate(table):
            self._solver.set(k, "p", parameters[k].copy())
            self._solver.set(k, "x", knot[self._states])
            if k < len(table) - 1:
                self._solver.set(k, "u", knot[self._inputs])
                self._solver.set(k, "pi", knot[stages.costate_columns].copy())

    def _set_limits(self, problem: Problem, table: Array) -> None:
        """Set each knot's bounds and penalties, and every multiplier that the guess has."""
        stages = self._stages
        steps = len(table) - 1
        limits, multipliers, penalties = self._by_variable(problem, table)
        further = slice(len(stages.bound_rows), None)
        penalty = self._penalty * merit_scale(stages, problem)
        row_penalties = penalty / stages.scales.rows[problem.modes][:, further]
        row_multipliers = table[:, stages.multiplier_columns] * rows_in_force(stages, problem)
        for k in range(steps + 1):
            inputs = self._bounded_inputs if k < steps else []
            states = self._bounded_states if 0 < k < steps else self._states
            soft = states if k else []
            for side, letter in enumerate("lu"):
                if inputs:
                    self._solver.set(k, f"{letter}bu", limits[side, k, inputs])
                if states:
                    self._solver.set(k, f"{letter}bx", limits[side, k, states])
            weights = np.concatenate([penalties[k, soft], row_penalties[k]])
            self._solver.cost_set(k, "zl", weights)
            self._solver.cost_set(k, "zu", weights)
            rows = np.array([np.zeros(stages.most_rows), row_multipliers[k, further]])
            sides = np.hstack([multipliers[:, k, inputs + states], rows])
            of_slacks = (weights - sides[:, -len(weights) :]).clip(min=0)
            self._solver.set(k, "lam", np.concatenate([sides.ravel(), of_slacks.ravel()]))
            self._solver.set(k, "sl", 0 * weights)
            self._solver.set(k, "su", 0 * weights)

    def _by_variable(self, problem: Problem, table: Array) -> tuple[Array, Array, Array]:
        """Return the limits and multipliers, by side, knot and variable; and the penalties."""
        stages = self._stages
        scales = stages.scales.variables
        variables = table[:, : len(scales)]
        limits = np.array([variables - FAR * scales, variables + FAR * scales])
        multipliers = np.zeros_like(limits)
        backoff = _backoff(stages, problem)
        for row, (position, sign) in enumerate(stages.bound_rows):
            index = stages.free[position]
            bound = (stages.upper if sign > 0 else stages.lower)[index]
            limits[int(sign > 0), :, index] = bound - sign * backoff[:, row]
            multipliers[int(sign > 0), :, index] = table[:, stages.multiplier_columns][:, row]
        penalty = self._penalty * merit_scale(stages, problem)
        penalties = np.tile(penalty / scales, (len(table), 1))
        limits[:, 0, : stages.nx] = problem.state
        for index, costate in zip(self._states, table[-1, stages.costate_columns], strict=True):
            if not np.isnan(problem.target[index]):
                limits[:, -1, index] = problem.target[index]
                multipliers[:, -1, index] = max(-costate, 0.0), max(costate, 0.0)
                penalties[-1, index] *= problem.target_weight
        return limits, multipliers, penalties


def _backoff(stages: Stages, problem: Problem) -> Array:
    if problem.backoff is None:
        return np.zeros((len(problem.modes), stages.row_count))
    return problem.backoff
