"""One step of a piecewise system in each mode, as the solvers see it."""

from collections.abc import Sequence
from enum import IntEnum

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, symbolic_property
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.solvers.scales import Scales, find_scales


class RowKind(IntEnum):
    """What a row of a knot stands for."""

    UNUSED = 0
    INPUT_BOUND = 1
    STATE_BOUND = 2
    REGION = 3
    CONSTRAINT = 4
    GOAL = 5


class Stages:
    """The expressions of one step, and which variables are left to optimise.

    Steered inputs follow from the mode sequence in closed form, and so do the states that only
    they move. To the optimisation both are known numbers. The rest is called free.

    Each knot has `row_count` rows, each kept while it is at most 0: the finite bounds of the free
    variables, then its mode's region edges and constraints, then the goal set.

    Args:
        rows: For each mode, its `region_sizes[mode]` region edges and then its constraints.
        goal_rows: The goal set, as rows of the state and the parameters.

    Attributes:
        x, u, p: The symbols of the state, the input and the parameters.
        cost: The cost of a step.
        steps: For each mode, the next state.
        rows: For each mode, its `most_rows` rows after the bounds. An unused one is -1.
        steers: For each mode, the steered inputs of a step that ends in it.
        lower, upper: The bounds on `[x, u]`.
        start, goal, parameters: Usual values, from which the scales are found. The goal is NaN
            where it is free.
        free: The indices in `[x, u]` of the free inputs and then the free states.
        bound_rows: `(position in free, sign)` of each finite bound; the sign is 1 if upper.
        row_kinds: `(modes, row_count)`: the `RowKind` of each row.
        row_uses_input: `(modes, row_count)`: whether each row involves a free input.
        width: The columns of a plan's table. The slices `state_columns`, `input_columns`,
            `costate_columns` and `multiplier_columns` divide them.
    """

    def __init__(
        self,
        *,
        x: ca.SX,
        u: ca.SX,
        p: ca.SX,
        cost: ca.SX,
        steps: Sequence[ca.SX],
        rows: Sequence[ca.SX],
        region_sizes: Sequence[int],
        steers: Sequence[ca.SX],
        steered_inputs: Sequence[int],
        lower: Array,
        upper: Array,
        start: Array,
        goal: Array,
        parameters: Array,
        goal_rows: ca.SX | None = None,
    ) -> None:
        self.x = x
        self.u = u
        self.p = p
        self.cost = cost
        self.steps = steps
        self.steers = steers
        self.lower = lower
        self.upper = upper
        self.start = start
        self.goal = goal
        self.parameters = parameters
        self.nx = x.numel()
        self.nu = u.numel()
        self.steered_inputs = list(steered_inputs)
        self._find_free_variables()
        self._lay_out_rows(rows, region_sizes, ca.SX(0, 1) if goal_rows is None else goal_rows)

        size = self.nx + self.nu
        self.width = size + len(self.free_states) + self.row_count
        self.state_columns = slice(0, self.nx)
        self.input_columns = slice(self.nx, size)
        self.costate_columns = slice(size, size + len(self.free_states))
        self.multiplier_columns = slice(size + len(self.free_states), self.width)

    def all_rows(self, mode: int) -> ca.SX:
        """Return the `row_count` rows of a knot in `mode`, bounds included."""
        bounds = [
            sign * (self.z[at] - (self.upper if sign > 0 else self.lower)[self.free[at]])
            for at, sign in self.bound_rows
        ]
        return ca.vertcat(ca.SX(0, 1), *bounds, self.rows[mode])

    def linearised_rows(self, mode: int) -> ca.SX:
        """Return one column with each row's value followed by its gradient to `[x, u]`."""
        rows = self.all_rows(mode)
        return ca.vec(ca.horzcat(rows, ca.jacobian(rows, ca.vertcat(self.x, self.u))).T)

    @symbolic_property
    def scales(self) -> Scales:
        """The sizes that the solvers' tolerances and penalties are relative to."""
        return find_scales(self)

    @symbolic_property
    def fingerprint(self) -> str:
        """Text that changes whenever the model does."""
        outputs = [self.cost, *self.steps, *self.rows, *self.steers]
        generator = ca.CodeGenerator("model")
        generator.add(ca.Function("model", [self.x, self.u, self.p], outputs))
        source = generator.dump()
        layout = (self.lower.tolist(), self.upper.tolist(), self.free, self.row_kinds.tolist())
        return f"{source}{layout}"

    def _find_free_variables(self) -> None:
        self.free_inputs = [i for i in range(self.nu) if i not in self.steered_inputs]
        self.steered_states = self._find_steered_states()
        self.free_states = [i for i in range(self.nx) if i not in self.steered_states]
        if (self.nu and not self.free_inputs) or not self.free_states:
            raise PwmpcError("`steer` must leave an input and a state to optimise")
        self.free = [self.nx + i for i in self.free_inputs] + self.free_states
        self.z = pick(ca.vertcat(self.x, self.u), self.free)
        forbidden = ca.vertcat(pick(self.x, self.free_states), self.u)
        if ca.depends_on(ca.vertcat(*self.steers), forbidden):
            raise PwmpcError("`steer` may use only the states that no other input moves")

    def _find_steered_states(self) -> list[int]:
        def moved_by(state: int, variables: ca.SX) -> bool:
            return any(ca.depends_on(step[state], variables) for step in self.steps)

        steered = [i for i in range(self.nx) if moved_by(i, pick(self.u, self.steered_inputs))]
        while True:
            others = pick(self.x, [i for i in range(self.nx) if i not in steered])
            free = ca.vertcat(others, pick(self.u, self.free_inputs))
            remaining = [i for i in steered if not moved_by(i, free)]
            if remaining == steered:
                return steered
            steered = remaining

    def _lay_out_rows(
        self, rows: Sequence[ca.SX], region_sizes: Sequence[int], goal_rows: ca.SX
    ) -> None:
        """Keep the rows that a free variable can change, and note what each stands for."""

        def movable(column: ca.SX) -> list[int]:
            return [i for i in range(column.numel()) if ca.depends_on(column[i], self.z)]

        self.bound_rows = [
            (position, sign)
            for position, index in enumerate(self.free)
            for sign, bound in ((-1, self.lower), (1, self.upper))
            if np.isfinite(bound[index])
        ]
        kept = [movable(column) for column in rows]
        goal = pick(goal_rows, movable(goal_rows))
        own_rows = max(len(indices) for indices in kept)
        self.most_rows = own_rows + goal.numel()
        self.row_count = len(self.bound_rows) + self.most_rows
        self.rows = [
            ca.vertcat(pick(column, indices), -ca.SX.ones(own_rows - len(indices), 1), goal)
            for column, indices in zip(rows, kept, strict=True)
        ]

        bounds = len(self.bound_rows)
        self.row_kinds = np.full((len(rows), self.row_count), RowKind.UNUSED, np.int32)
        self.row_uses_input = np.zeros(self.row_kinds.shape, bool)
        self.row_kinds[:, bounds + own_rows :] = RowKind.GOAL
        for row, (position, _) in enumerate(self.bound_rows):
            is_input = position < len(self.free_inputs)
            self.row_kinds[:, row] = RowKind.INPUT_BOUND if is_input else RowKind.STATE_BOUND
            self.row_uses_input[:, row] = is_input
        free_inputs = pick(self.u, self.free_inputs)
        for mode, indices in enumerate(kept):
            for row, index in enumerate(indices, bounds):
                is_edge = index < region_sizes[mode]
                self.row_kinds[mode, row] = RowKind.REGION if is_edge else RowKind.CONSTRAINT
                self.row_uses_input[mode, row] = ca.depends_on(rows[mode][index], free_inputs)


def pick(vector: ca.SX, indices: Sequence[int]) -> ca.SX:
    """Return the chosen entries as a column, even if there are none."""
    return ca.vertcat(ca.SX(0, 1), *(vector[index] for index in indices))
