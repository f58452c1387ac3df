"""The set of states at which a task ends."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.expressions import (
    Inequality,
    column,
    comparisons,
    rows_of,
    written_comparisons,
)
from pwmpc_ros.model.values import OptionError, by_state, interval, number, option

_PROJECTION_ITERATIONS = 50
_PROJECTION_TOLERANCE = 1e-12


class GoalSet:
    """A goal: states that are fixed, states that have a range, and further comparisons.

    `overrides` replaces, state by state, the number or the range that is `declared`. Giving a
    state anew also drops the comparisons that name no other state. None frees a state. Or it is a
    list of comparisons as text, which replaces the whole goal.

    Attributes:
        point: The value of each fixed state; NaN for the others.
        lower, upper: The range of each state that is not fixed; infinite where there is none.
        comparisons: The inequalities that are neither a value nor a range.
        rows: The ranges and the comparisons as inequalities.
    """

    def __init__(self, x: ca.SX, names: Sequence[str], declared: Any, overrides: Any) -> None:
        self._x = x
        self._names = names
        self._follows = np.zeros(len(names), bool)
        self.point = np.full(len(names), np.nan)
        self.lower = np.full(len(names), -np.inf)
        self.upper = np.full(len(names), np.inf)
        self.comparisons: list[Inequality] = []
        if isinstance(overrides, Mapping):
            self._read(declared)
            for name, value in overrides.items():
                with option("goal", name):
                    self._read({name: value})
        else:
            for position, text in enumerate(overrides):
                with option("goal", position):
                    for comparison, label in written_comparisons(text, x, "the goal"):
                        self._add(comparison, label)
        self.rows = [*self._range_rows(), *self.comparisons]
        if np.isnan(self.point).all() and not self.rows:
            message = "the goal must fix at least one state, or give it a range"
            raise PwmpcError(message) if overrides == {} else OptionError(message, ("goal",))
        values = column(row.value for row in self.rows)
        self._named = np.array([ca.depends_on(values, x[i]) for i in range(len(names))])
        self._linearised = ArrayFunction([x], ca.horzcat(values, ca.jacobian(values, x)))

    def in_cost(self, point: ca.SX) -> dict[str, ca.SX]:
        """Return the goal that a cost sees. For a range it is the point nearest to the state."""
        seen = {}
        for index, name in enumerate(self._names):
            value = self._x[index] if self._follows[index] else point[index]
            if math.isfinite(self.lower[index]):
                value = ca.fmax(value, self.lower[index])
            if math.isfinite(self.upper[index]):
                value = ca.fmin(value, self.upper[index])
            seen[name] = value
        return seen

    def names_any(self, states: Any) -> bool:
        """Return whether a range or a comparison names one of the `states`, a mask."""
        return bool((self._named & states).any())

    def excess(self, state: Array) -> Array:
        """Return the value of each of `rows`: at most 0 where it holds."""
        return self._linearised(state)[:, 0]

    def nearest(self, state: Array, point: Array) -> Array:
        """Return the state of the set that is nearest to `state`, if it fixes those of `point`.

        With comparisons that are not convex, it is the nearest in its neighbourhood.
        """
        free = np.isnan(point)
        nearest = np.where(free, np.clip(state, self.lower, self.upper), point)
        if self.comparisons and free.any() and (self.excess(nearest) > 0).any():
            return self._project(state, nearest, free)
        return nearest

    def distance(self, state: Array, point: Array) -> float:
        """Return the distance to `nearest`, and what that still breaks if the set is empty."""
        nearest = self.nearest(state, point)
        broken = self.excess(nearest).max(initial=0.0) if self.comparisons else 0.0
        return float(np.linalg.norm(state - nearest) + broken)

    def _project(self, state: Array, guess: Array, free: Any) -> Array:
        """Return the nearest state that keeps the rows, with only the `free` ones moved."""
        from scipy.optimize import minimize  # Slow to import, and few goals need it.

        def whole(moved: Array) -> Array:
            filled = guess.copy()
            filled[free] = moved
            return filled

        def half_square(moved: Array) -> tuple[float, Array]:
            offset = moved - state[free]
            return offset @ offset / 2, offset

        rows = {
            "type": "ineq",
            "fun": lambda moved: -self.excess(whole(moved)),
            "jac": lambda moved: -self._linearised(whole(moved))[:, 1:][:, free],
        }
        options = {"ftol": _PROJECTION_TOLERANCE, "maxiter": _PROJECTION_ITERATIONS}
        found = minimize(half_square, guess[free], jac=True, constraints=rows, options=options).x
        return whole(found) if np.isfinite(found).all() else guess

    def _read(self, goal: Any) -> None:
        if _lists_comparisons(goal):
            for comparison, label in comparisons(goal, "the goal"):
                self._add(comparison, label)
            return
        for name, value in by_state(goal, self._names, "the goal").items():
            index = self._names.index(name)
            others = column(self._x[i] for i in range(len(self._names)) if i != index)
            self.comparisons = [c for c in self.comparisons if ca.depends_on(c.value, others)]
            if value is None:
                self._set(index, -math.inf, math.inf)
            elif isinstance(value, list | tuple):
                self._set(index, *interval(value, f"{name} in the goal"))
            else:
                fixed = number(value, f"{name} in the goal")
                self._set(index, fixed, fixed)

    def _add(self, comparison: ca.SX, label: str) -> None:
        """Take `comparison` as a value or a range if it sets one state against a number."""
        for symbol in ca.symvar(comparison):
            if not ca.depends_on(self._x, symbol):
                raise PwmpcError(f"{label} may name states alone, and '{symbol.name()}' is not one")
        left = comparison.dep(0)
        right = comparison.dep(1)
        if left.is_symbolic() and right.is_constant():
            index = self._names.index(left.name())
            lower = float(right) if comparison.op() == ca.OP_EQ else -math.inf
            upper = float(right)
        elif right.is_symbolic() and left.is_constant():
            index = self._names.index(right.name())
            lower = float(left)
            upper = float(left) if comparison.op() == ca.OP_EQ else math.inf
        else:
            self.comparisons += rows_of(comparison, label)
            return
        lower = float(np.nanmax([lower, self.lower[index], self.point[index]]))
        upper = float(np.nanmin([upper, self.upper[index], self.point[index]]))
        if lower > upper:
            raise PwmpcError(f"{label} contradicts the entries before it")
        self._set(index, lower, upper)

    def _set(self, index: int, lower: float, upper: float) -> None:
        fixed = lower == upper
        self._follows[index] = not fixed
        self.point[index] = lower if fixed else math.nan
        self.lower[index] = -math.inf if fixed else lower
        self.upper[index] = math.inf if fixed else upper

    def _range_rows(self) -> list[Inequality]:
        rows = []
        for index, name in enumerate(self._names):
            for sign, bounds, relation in ((-1, self.lower, ">="), (1, self.upper, "<=")):
                if math.isfinite(bound := bounds[index]):
                    label = f"the goal {name} {relation} {bound:.12g}"
                    rows.append(Inequality(sign * (self._x[index] - bound), False, label))
        return rows


def _lists_comparisons(goal: Any) -> bool:
    if isinstance(goal, Mapping):
        return False
    listed = goal if isinstance(goal, list | tuple) else [goal]
    return any(isinstance(entry, ca.SX) and not entry.is_constant() for entry in listed)
