"""The default back end: the SQP of `csrc/`, compiled together with the system."""

import ctypes
import dataclasses
import functools
import struct
import time
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pwmpc_ros.arrays import SYMBOLIC, Array, IntArray
from pwmpc_ros.solvers.build import build
from pwmpc_ros.solvers.codegen import model_sources
from pwmpc_ros.solvers.problem import FreePhase, Problem, Solution, Solver, Stop, Timing
from pwmpc_ros.solvers.rows import LinearRows
from pwmpc_ros.solvers.settings import DEFAULTS, SolverSettings
from pwmpc_ros.solvers.stages import Stages

_FOLDER = Path(__file__).parent
_FLAGS = ("-O3",)

# These mirror `Request` and `Report` in `csrc/workspace.h`.
_REQUEST = struct.Struct("10q5d")
_REPORT = struct.Struct("6d4?2q")

_WHOLE_TICKS = Timing((), 0.0, 0.0)


class Statistics(NamedTuple):
    """Where the last solve's work and time went.

    Attributes:
        steps_taken: Newton steps, of which `linearisations` took new derivatives.
        interior_point_iterations: How many of the steps the interior-point method took.
        seconds: All the time in C, of which the other three are parts.
    """

    steps_taken: float
    linearisations: float
    interior_point_iterations: float
    seconds: float
    model_seconds: float
    factorisation_seconds: float
    substitution_seconds: float


def library_for(stages: Stages) -> ctypes.CDLL:
    """Return the compiled solver for `stages`, building it if it is not cached."""

    def sources() -> dict[str, str]:
        with SYMBOLIC:
            return _own_sources("csrc/*.[ch]") | model_sources(stages)

    generators = [_own_sources(name) for name in ("codegen.py", "translation.py", "stages.py")]
    key = (stages.fingerprint, _own_sources("csrc/*.[ch]"), generators)
    return build("solver", key, sources, _FLAGS)


@functools.cache
def _own_sources(pattern: str) -> dict[str, str]:
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(_FOLDER.glob(pattern))}


class CompiledSolver(Solver):
    """Keeps its buffers and crosses into C once a solve, with the interpreter's lock released."""

    name = "compiled"

    def __init__(self, stages: Stages, settings: SolverSettings = DEFAULTS) -> None:
        super().__init__(stages)
        self._library = library_for(stages)
        self._settings = settings
        self._workspace = _Workspace(self._library, stages, settings, 1)

    @property
    def statistics(self) -> Statistics:
        """Those of the last call to `solve` or `judge`."""
        return Statistics(*self._workspace.statistics.tolist())

    def prepare(self, horizon: int) -> None:
        if horizon > self._workspace.horizon:
            self._workspace = _Workspace(self._library, self.stages, self._settings, horizon)

    def solve(self, problem: Problem, guess: Array) -> Solution:
        (
            state,
            modes,
            target,
            parameters,
            cost_weight,
            reference,
            weights,
            backoff,
            target_weight,
            goal_set,
            slide,
            give_up,
            iteration_limit,
            deadline,
            timing,
        ) = problem
        phases, step_price, stretch_weight = timing or _WHOLE_TICKS
        if len(modes) < 2:
            raise ValueError("a plan has at least one step")
        views = self._views(len(modes))
        workspace = self._workspace
        views.table[...] = guess
        views.modes[...] = modes
        workspace.state[...] = state
        workspace.target[...] = target
        parameters_by_knot = self._load_parameters(views, parameters)
        if slide is not None:
            workspace.slide[...] = slide
        if weights is not None:
            views.reference[...] = reference
            views.weights[...] = weights
        if backoff is not None:
            views.backoff[...] = backoff
        if phases:
            _check(phases, len(modes) - 1)
            views.phases[: len(phases), :-1] = phases
        weights_by_knot = False
        if isinstance(cost_weight, np.ndarray):
            weights_by_knot = True
            views.cost_weight[...] = cost_weight[: len(modes) - 1]
        _REQUEST.pack_into(
            workspace.request,
            0,
            len(modes) - 1,
            parameters_by_knot,
            weights is not None,
            backoff is not None,
            weights_by_knot,
            goal_set,
            slide is not None,
            give_up,
            iteration_limit,
            len(phases),
            0.0 if weights_by_knot else cost_weight,
            target_weight,
            step_price,
            stretch_weight,
            deadline - time.monotonic(),
        )
        workspace.solve()
        solution = Solution(self.stages, views.table.copy(), *_REPORT.unpack(workspace.report))
        if phases:
            return solution._replace(lengths=views.phases[: len(phases), -1].tolist())
        return solution

    def judge(self, problem: Problem, table: Array) -> Solution:
        scored = CompiledSolver.solve(self, problem._replace(iteration_limit=0), table)
        return scored._replace(stop=Stop.NOT_SOLVED, improved=False)

    def linearise_rows(self, modes: IntArray, table: Array, parameters: Array) -> LinearRows:
        views = self._views(len(modes))
        size = self.stages.nx + self.stages.nu
        views.table[:, :size] = table[:, :size]
        views.modes[...] = modes
        by_knot = self._load_parameters(views, parameters)
        struct.pack_into("2q", self._workspace.request, 0, len(modes) - 1, by_knot)
        self._workspace.linearise_rows()
        both = views.linear_rows.copy()
        return LinearRows(both[:, :, 0], both[:, :, 1:])

    def _load_parameters(self, views: "_KnotArrays", parameters: Array) -> bool:
        """Return whether each knot has its own."""
        by_knot = parameters.ndim == 2
        (views.parameters if by_knot else self._workspace.parameters)[...] = parameters
        return by_knot

    def _views(self, knots: int) -> "_KnotArrays":
        if knots not in self._workspace.views:
            self.prepare(knots - 1)
            self._workspace.add_views(knots)
        return self._workspace.views[knots]


def _check(phases: Sequence[FreePhase], steps: int) -> None:
    """The C takes their indices on trust."""
    end = 0
    for phase in phases:
        if not (end <= phase.first < phase.first + phase.steps <= steps and phase.least > 0):
            raise ValueError(f"{phase} does not fit a plan of {steps} steps")
        end = phase.first + phase.steps


class _KnotArrays(NamedTuple):
    """The buffers that have an entry for each knot, in the order of `Shared`."""

    parameters: Array
    modes: IntArray
    cost_weight: Array
    reference: Array
    weights: Array
    backoff: Array
    phases: Array
    table: Array
    linear_rows: Array


class _Workspace:
    """The C's memory for problems of up to `horizon` steps, and the buffers that it shares."""

    def __init__(
        self, library: ctypes.CDLL, stages: Stages, settings: SolverSettings, horizon: int
    ) -> None:
        knots = horizon + 1
        size = stages.nx + stages.nu
        scales = stages.scales
        self.horizon = horizon
        self.request = bytearray(_REQUEST.size)
        self.report = bytearray(_REPORT.size)
        self.statistics = np.zeros(len(Statistics._fields))
        self.state = np.zeros(stages.nx)
        self.target = np.zeros(stages.nx)
        self.slide = np.zeros(stages.nx)
        self.views: dict[int, _KnotArrays] = {}
        self._whole = _KnotArrays(
            parameters=np.zeros((knots, stages.p.numel())),
            modes=np.zeros(knots, np.int32),
            cost_weight=np.zeros(horizon),
            reference=np.zeros((knots, size)),
            weights=np.zeros((knots, size)),
            backoff=np.zeros((knots, stages.row_count)),
            phases=np.zeros((knots, len(FreePhase._fields) + 1)),
            table=np.zeros((knots, stages.width)),
            linear_rows=np.zeros((knots, stages.row_count, 1 + size)),
        )
        self.parameters = self._whole.parameters[0]
        self._shared = (  # In the order of `Shared` in `csrc/workspace.h`.
            np.array(dataclasses.astuple(settings), float),
            np.concatenate([[scales.cost], scales.variables, scales.rows.ravel()]),
            np.array([stages.lower, stages.upper], float),
            np.frombuffer(self.request, np.uint8),
            self.state,
            self.target,
            self.slide,
            *self._whole,
            np.frombuffer(self.report, np.uint8),
            self.statistics,
        )
        pointers = (ctypes.c_void_p * len(self._shared))(*(a.ctypes.data for a in self._shared))
        library.pwmpc_create.restype = ctypes.c_void_p
        handle = ctypes.c_void_p(library.pwmpc_create(horizon, pointers))
        if not handle:
            raise MemoryError(f"no memory for a horizon of {horizon}")
        weakref.finalize(self, library.pwmpc_destroy, handle).atexit = False
        self.solve = functools.partial(library.pwmpc_solve, handle)
        self.linearise_rows = functools.partial(library.pwmpc_linearise_rows, handle)

    def add_views(self, knots: int) -> None:
        """Keep views of the first `knots` entries, since slicing anew costs as much as copying."""
        views = _KnotArrays._make(array[:knots] for array in self._whole)
        self.views[knots] = views._replace(cost_weight=views.cost_weight[: knots - 1])
