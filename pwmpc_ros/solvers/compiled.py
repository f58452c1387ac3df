"""The default back end: the SQP of `csrc/`, compiled together with the system."""

import ctypes
import struct
import weakref

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.build import BuildError, library_for
from pwmpc_ros.solvers.problem import OPTIMALITY, PENALTY, Problem, Solution, Solver
from pwmpc_ros.solvers.stages import Stages

_REQUEST = struct.Struct("3q5d")  # These two mirror `Request` and `Report` in `csrc/workspace.h`.
_REPORT = struct.Struct("8d?7xq")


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
        self._own_bounds = np.array([stages.lower, stages.upper])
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
        self._bounds = self._own_bounds.copy()
        self._reference = np.zeros((knots, stages.nx + stages.nu))
        self._weights = np.zeros_like(self._reference)
        self._table = np.zeros((knots, stages.width))
        shared = (  # In the order of `Shared` in `csrc/workspace.h`.
            *(self._request, self._report, self._modes, self._target, self._parameters),
            *(self._bounds, self._reference, self._weights, self._table),
        )
        pointers = (ctypes.c_void_p * len(shared))(*(array.ctypes.data for array in shared))
        self._workspace = self._library.pwmpc_create(horizon, pointers)
        if not self._workspace:
            self._capacity = 0
            raise MemoryError(f"no memory for a horizon of {horizon}")
        self._release = weakref.finalize(self, self._library.pwmpc_destroy, self._workspace)
        self._capacity = horizon

    def solve(self, problem: Problem, guess: Array) -> tuple[Solution, Solution]:
        return self._call(problem, guess, problem.effort)

    def judge(self, problem: Problem, table: Array) -> Solution:
        return self._call(problem, table, 0)[0]

    def _call(self, problem: Problem, guess: Array, effort: int) -> tuple[Solution, Solution]:
        knots = len(problem.modes)
        if knots > self._capacity + 1:
            self.prepare(knots - 1)
        table = self._table[:knots]
        table[:] = guess
        table[0, : self.stages.nx] = problem.state
        self._modes[:knots] = problem.modes
        self._target[:] = problem.target
        self._parameters[:] = problem.parameters
        self._bounds[:] = self._own_bounds if problem.bounds is None else problem.bounds
        tracking = problem.weights is not None
        if tracking:
            self._reference[:knots], self._weights[:knots] = problem.reference, problem.weights
        _REQUEST.pack_into(
            self._request.data,
            0,
            knots - 1,
            tracking,
            effort,
            problem.cost_weight,
            problem.margin,
            PENALTY,
            OPTIMALITY,
            problem.deadline,
        )
        self._library.pwmpc_solve(self._workspace)
        report = _REPORT.unpack(self._report.data)
        answer = Solution(table.copy(), *report[4:])
        return answer, Solution(guess, *report[:4])
