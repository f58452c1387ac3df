"""Evaluates a small function at every knot of a plan, in one call."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import SYMBOLIC, Array, ArrayFunction, IntArray
from pwmpc_ros.solvers.native import MOST_INSTRUCTIONS, compiled_call, parts_of
from pwmpc_ros.solvers.translation import knots_source


class Knot(NamedTuple):
    """The symbols of one knot: its place in the plan, its mode, and `[x, u]`."""

    step: ca.SX
    mode: ca.SX
    variables: ca.SX

    @classmethod
    def of(cls, variables: ca.SX) -> "Knot":
        """Return a knot with these `variables`."""
        return cls(ca.SX.sym("step"), ca.SX.sym("mode"), variables)


class KnotFunction:
    """A function of a knot, of the `following` one, and of arguments that all knots share.

    Each knot evaluates the entry of `results` for its own mode. The last knot stays as it is. It
    runs as cached C if it can, and if `compiled` allows. Threads may share it.
    """

    def __init__(
        self,
        knot: Knot,
        following: Knot,
        shared: Sequence[ca.SX],
        results: Sequence[ca.SX],
        *,
        compiled: bool,
    ) -> None:
        with SYMBOLIC:
            arguments = [ca.vertcat(*knot, *following), ca.vertcat(*map(ca.vec, shared))]
            self._functions = [ArrayFunction(arguments, ca.cse(result)) for result in results]
            functions = [each.function for each in self._functions]
            is_small = sum(each.n_instructions() for each in functions) <= MOST_INSTRUCTIONS
            source = knots_source(functions) if compiled and is_small else ""
        self._call: Callable[..., object] | None = compiled_call(source) if source else None
        self._lock = threading.Lock()
        self._size = knot.variables.numel()
        self._shared = np.zeros(arguments[1].numel())
        self._arguments = parts_of(self._shared, shared)
        self._results = np.zeros((0, results[0].numel()))
        self._make_room(1)

    def __call__(self, modes: IntArray, table: Array, *shared: Any) -> Array:
        """Return a row of results for each knot. `table` begins with the columns of `[x, u]`."""
        count = len(modes)
        with self._lock:
            if count > len(self._results):
                self._make_room(2 * count)
            knots = self._knots
            knots[:count, 1] = modes
            knots[:count, 2:] = table[:, : self._size]
            knots[count, 1:] = knots[count - 1, 1:]
            for argument, value in zip(self._arguments, shared, strict=True):
                argument[...] = value
            if self._call:
                self._call(count, *self._pointers)
            else:
                for k, mode in enumerate(modes.tolist()):
                    self._results[k] = self._functions[mode](knots[k : k + 2].ravel(), self._shared)
            return self._results[:count].copy()

    def _make_room(self, count: int) -> None:
        self._knots = np.zeros((count + 1, 2 + self._size))
        self._knots[:, 0] = np.arange(count + 1)
        self._results = np.zeros((count, self._results.shape[1]))
        arrays = (self._knots, self._shared, self._results)
        self._pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
