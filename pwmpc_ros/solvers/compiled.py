"""The default back end: the SQP of `csrc/`, compiled together with the system."""

import ctypes
import math
import struct
import time
import weakref
from typing import Any

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.build import BuildError, library_for
from pwmpc_ros.solvers.problem import (
    DEFECT,
    HIT,
    OPTIMALITY,
    PENALTY,
    Problem,
    Solution,
    Solver,
    Stop,
)
from pwmpc_ros.solvers.scoring import step_weights
from pwmpc_ros.solvers.stages import Stages

_REQUEST = struct.Struct("4q4d")  # These two mirror `Request` and `Report` in `csrc/workspace.h`.
_REPORT = struct.Struct("10d2q")


class CompiledSolver(Solver):
    """Keeps its buffers and crosses into C once a solve, with the interpreter's lock released."""

    name = "compiled"

    def __init__(self, stages: Stages) -> None:
        super().__init__(stages)
        path = library_for(stages)
        try:
            self._library = library = ctypes.CDLL(str(path))
        except OSError as error:
            raise BuildError(f"cannot load the compiled solver ({error})") from None
        library.pwmpc_create.restype = ctypes.c_void_p
        library.pwmpc_create.argtypes = [ctypes.c_int, ctypes.POINTER(ctypes.c_void_p)]
        library.pwmpc_solve.argtypes = library.pwmpc_destroy.argtypes = [ctypes.c_void_p]
        library.pwmpc_solve.restype = library.pwmpc_destroy.restype = None
        self._capacity = 0
        self._release: weakref.finalize | None = None

    def prepare(self, horizon: int) -> None:
        if horizon <= self._capacity:
            return
        if self._release:
            self._release()
        stages, knots = self.stages, horizon + 1
        self._request = np.zeros(_REQUEST.size, np.uint8)
        self._report = np.zeros(_REPORT.size, np.uint8)
        self._modes = np.zeros(knots, np.int32)
        self._target = np.zeros(stages.nx)
        self._parameters = np.zeros(stages.p.numel())
        self._bounds = np.array([stages.lower, stages.upper])
        self._reference = np.zeros((knots, stages.nx + stages.nu))
        self._weights = np.zeros_like(self._reference)
        self._cost_weight = np.zeros(knots)
        self._backoff = np.zeros((knots, stages.row_count))
        self._table = np.zeros((knots, stages.width))
        shared = (  # In the order of `Shared` in `csrc/workspace.h`.
            *(self._request, self._report, self._modes, self._target, self._parameters),
            *(self._bounds, self._reference, self._weights),
            *(self._cost_weight, self._backoff, self._table),
        )
        pointers = (ctypes.c_void_p * len(shared))(*(array.ctypes.data for array in shared))
        self._workspace = self._library.pwmpc_create(horizon, pointers)
        if not self._workspace:
            self._capacity = 0
            raise MemoryError(f"no memory for a horizon of {horizon}")
        self._release = weakref.finalize(self, self._library.pwmpc_destroy, self._workspace)
        self._capacity = horizon

    def solve(self, problem: Problem, guess: Array) -> Solution:
        report = self._call(problem, guess, problem.iteration_limit)
        solution = self._solution(self._table[: len(guess)].copy(), *report[5:])
        incumbent = self._solution(guess, *report[:5], Stop.NOT_SOLVED, 0)
        return solution._replace(improved=solution.beats(incumbent))

    def judge(self, problem: Problem, table: Array) -> Solution:
        report = self._call(problem, table, 0)
        return self._solution(self._table[: len(table)].copy(), *report[5:10], Stop.NOT_SOLVED, 0)

    def _solution(self, table: Array, *report: Any) -> Solution:
        cost, slack, violation, miss, defect, stop, iterations = report
        consistent = defect <= DEFECT
        admissible = consistent and violation <= HIT
        feasible = admissible and miss <= HIT
        merit = cost if feasible else cost + PENALTY * slack
        scores = (cost, merit if consistent else math.inf, slack, violation, miss, defect)
        verdicts = (consistent, admissible, feasible, False)
        return Solution(self.stages, table, *scores, *verdicts, stop, iterations)

    def _call(self, problem: Problem, guess: Array, limit: int) -> tuple[Any, ...]:
        knots = len(problem.modes)
        if knots > self._capacity + 1:
            self.prepare(knots - 1)
        table = self._table[:knots]
        table[:] = guess
        table[0, : self.stages.nx] = problem.state
        self._modes[:knots] = problem.modes
        self._target[:] = problem.target
        self._parameters[:] = problem.parameters
        self._cost_weight[: knots - 1] = step_weights(problem)
        self._backoff[:knots] = 0.0 if problem.backoff is None else problem.backoff
        tracking = problem.weights is not None
        if tracking:
            self._reference[:knots] = problem.reference
            self._weights[:knots] = problem.weights
        _REQUEST.pack_into(
            self._request.data,
            0,
            knots - 1,
            tracking,
            limit,
            problem.goal_set,
            problem.target_weight,
            PENALTY,
            OPTIMALITY,
            problem.deadline - time.monotonic(),
        )
        self._library.pwmpc_solve(self._workspace)
        return _REPORT.unpack(self._report.data)
