"""The fixed-sequence problem as one CasADi NLP, ordered step by step."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from pwmpc_ros.arrays import Array
from pwmpc_ros.solvers.problem import FreePhase, Problem
from pwmpc_ros.solvers.scoring import (
    input_limits,
    merit_scale,
    rows_in_force,
    step_weights,
    target_rows,
)
from pwmpc_ros.solvers.settings import DEFAULTS
from pwmpc_ros.solvers.stages import RowKind, Stages, pick


class Nlp:
    """The NLP over `capacity` steps, and the packing of a problem into its vectors.

    Without `modes`, each step's mode is a parameter, and steps past the problem's own length
    stand still: one NLP serves every problem up to its capacity. With `modes`, it serves that
    sequence alone. `symbol` is `ca.SX` to expand every step, or `ca.MX` to call them. The lengths
    of any free `phases` are the last variables.

    Each knot has the variables `[free states, free inputs, slacks]`, and the constraints
    `[dynamics, soft rows]`. The last has slacks for the target in place of inputs. The soft rows
    are all but the input bounds. The two bounds of a state share a slack. Variables, rows and the
    cost are divided by their scales.
    """

    def __init__(
        self,
        stages: Stages,
        capacity: int,
        modes: Sequence[int] | None = None,
        symbol: Any = ca.SX,
        phases: Sequence[FreePhase] = (),
    ) -> None:
        self._stages = stages
        self._phases = phases
        self._capacity = capacity
        self._soft = np.flatnonzero(stages.row_kinds[0] != RowKind.INPUT_BOUND).tolist()
        bounded = [stages.bound_rows[row][0] for row in self._soft if row < len(stages.bound_rows)]
        owners = bounded + [-1 - row for row in range(stages.most_rows)]
        distinct = list(dict.fromkeys(owners))
        self._slack_of = [distinct.index(owner) for owner in owners]
        self._slacks = len(distinct)
        self._input_scales, self._state_scales = np.split(
            stages.scales.variables[stages.free], [len(stages.free_inputs)]
        )
        size = stages.nx + stages.nu
        soft = len(self._soft)
        self._columns = _columns(
            parameters=stages.p.numel(),
            known=size,
            reference=size,
            weights=size,
            backoff=soft,
            row_scale=soft,
            in_force=soft,
            penalty=self._slacks,
            mode=1,
            taken=1,
            cost_weight=1,
        )
        self._data_size = self._columns["cost_weight"].stop
        self.equality: list[bool] = []
        self.definition = self._define([None] * (capacity + 1) if modes is None else modes, symbol)
        self._lower_rows = np.where(self.equality, 0.0, -np.inf)

    def arguments(self, problem: Problem, table: Array, excess: Array) -> dict[str, Any]:
        """Return the solver's arguments. `excess` is `table`'s value of each row, knot by knot."""
        stages = self._stages
        steps = len(table) - 1
        source = np.minimum(np.arange(self._capacity + 1), steps)
        states = table[source][:, stages.free_states] / self._state_scales
        inputs = table[source][:, stages.input_columns][:, stages.free_inputs]
        matrix, target = target_rows(stages, problem)
        matrix = matrix * self._state_scales / self._state_scales[:, None]
        target = target / self._state_scales
        excess = excess / stages.scales.rows[problem.modes]
        pinned = ~np.isnan(target)
        slacks = np.zeros((self._capacity + 1, self._slacks))
        knots = [*range(steps), self._capacity]
        for row, slack in zip(self._soft, self._slack_of, strict=True):
            slacks[knots, slack] = np.maximum(slacks[knots, slack], excess[:, row])
        miss = np.where(pinned, abs(matrix @ states[-1] - target), 0.0)

        def vector(states: Array, inputs: Array, slacks: Array, miss: Array) -> Array:
            knots = np.hstack([states, inputs / self._input_scales, slacks])
            return np.concatenate([knots[:-1].ravel(), states[-1], miss, slacks[-1]])

        lower, upper = (x[source][:, stages.free_inputs] for x in input_limits(stages, problem))
        endless = np.full_like(states, np.inf)
        parameters: list[Any] = [
            self._data(problem, table, source).ravel(),
            np.where(pinned, target, 0.0),
            (pinned[:, None] * matrix).ravel(order="F"),
            [DEFAULTS.penalty * problem.target_weight],
            problem.state[stages.free_states] / self._state_scales,
        ]
        _, price, weight = problem.timing or ((), 0.0, 0.0)
        parameters.append(np.divide([price, weight], merit_scale(stages, problem)))
        _, lengths, least, most = np.reshape(self._phases, (-1, len(FreePhase._fields))).T
        return {
            "x0": np.append(vector(states, inputs, slacks, miss), lengths),
            "lbx": np.append(vector(-endless, lower, 0 * slacks, 0 * miss), least),
            "ubx": np.append(vector(endless, upper, slacks + np.inf, miss + np.inf), most),
            "lbg": self._lower_rows,
            "ubg": 0,
            "p": np.concatenate(parameters),
        }

    def unpack(self, answer: Array, table: Array) -> Array:
        """Return a copy of `table` with the free variables of the solver's `answer`."""
        stages = self._stages
        steps = len(table) - 1
        fx = len(stages.free_states)
        fu = len(stages.free_inputs)
        width = fx + fu + self._slacks
        knots = answer[: steps * width].reshape(steps, width)
        table = table.copy()
        table[:steps, stages.free_states] = knots[:, :fx] * self._state_scales
        table[:steps, stages.free[:fu]] = knots[:, fx : fx + fu] * self._input_scales
        table[steps, stages.free_states] = answer[steps * width :][:fx] * self._state_scales
        return table

    def lengths(self, answer: Array) -> list[float]:
        """Return the length of each free phase in the solver's `answer`."""
        return list(answer[len(answer) - len(self._phases) :].tolist())

    def _data(self, problem: Problem, table: Array, source: NDArray[np.intp]) -> Array:
        """Return each knot's parameters. The problem's last knot goes to the NLP's last."""
        stages = self._stages
        columns = self._columns
        steps = len(table) - 1
        data = np.zeros((steps + 1, self._data_size))
        data[:, columns["parameters"]] = problem.parameters
        data[:, columns["known"]] = table[:, : stages.nx + stages.nu]
        data[:, columns["mode"]] = problem.modes[:, None]
        data[:, columns["in_force"]] = rows_in_force(stages, problem)[:, self._soft]
        data[:, columns["row_scale"]] = stages.scales.rows[problem.modes][:, self._soft]
        cost_scale = merit_scale(stages, problem)
        is_goal = np.zeros(self._slacks, bool)
        is_goal[self._slack_of] = stages.row_kinds[0, self._soft] == RowKind.GOAL
        data[:, columns["penalty"]] = DEFAULTS.penalty * np.where(
            is_goal, problem.target_weight, 1.0
        )
        data[:steps, columns["taken"]] = 1
        data[:steps, columns["cost_weight"]] = step_weights(problem)[:, None] / cost_scale
        if problem.backoff is not None:
            data[:, columns["backoff"]] = problem.backoff[:, self._soft]
        if problem.weights is not None and problem.reference is not None:
            data[:, columns["reference"]] = np.where(problem.weights == 0, 0.0, problem.reference)
            data[:, columns["weights"]] = problem.weights / cost_scale
            data[steps, columns["weights"]][stages.nx :] = 0
        padded: Array = data[source]
        padded[steps:-1, columns["in_force"]] = 0
        padded[steps:-1, columns["weights"]] = 0
        return padded

    def _define(self, modes: Sequence[int | None], symbol: Any) -> dict[str, Any]:
        stages = self._stages
        fx = len(stages.free_states)
        fu = len(stages.free_inputs)
        data = symbol.sym("data", self._data_size, self._capacity + 1)
        target = symbol.sym("target", fx)
        matrix = symbol.sym("target_matrix", fx, fx)
        target_penalty = symbol.sym("target_penalty")
        first = symbol.sym("first", fx)
        knots = [symbol.sym("knot", fx + fu + self._slacks) for _ in range(self._capacity)]
        last = symbol.sym("last", 2 * fx + self._slacks)
        functions = {mode: self._knot_function(mode) for mode in set(modes)}

        lengths = [symbol.sym("length") for _ in self._phases]
        prices = symbol.sym("prices", 2)
        stretches = [1] * self._capacity
        cost = 0
        for (first_step, steps, _, _), length in zip(self._phases, lengths, strict=True):
            stretches[first_step : first_step + steps] = [length / steps] * steps
            cost += (length - steps) * (prices[0] + prices[1] * (length / steps - 1))
        rows = []

        def constrain(values: Any, *, equality: bool) -> None:
            rows.append(values)
            self.equality.extend([equality] * values.numel())

        for k, (knot, after) in enumerate(zip(knots, [*knots[1:], last], strict=True)):
            step_cost, following, soft_rows = functions[modes[k]](knot, data[:, k], stretches[k])
            constrain(after[:fx] - following, equality=True)
            if k == 0:
                constrain(knot[:fx] - first, equality=True)
            constrain(soft_rows, equality=False)
            cost += step_cost
        # The last knot borrows its input, which counts for nothing, from the guess.
        borrowed = data[stages.free[:fu], self._capacity] / self._input_scales
        ending = ca.vertcat(last[:fx], borrowed, last[2 * fx : 2 * fx + self._slacks, 0])
        end_cost, _, soft_rows = functions[modes[-1]](ending, data[:, -1], 1)
        miss = matrix @ last[:fx] - target
        slack = last[fx : 2 * fx]
        constrain(ca.vertcat(soft_rows, miss - slack, -miss - slack), equality=False)
        return {
            "x": ca.vertcat(*knots, last, *lengths),
            "f": cost + end_cost + target_penalty * ca.sum1(slack),
            "g": ca.vertcat(*rows),
            "p": ca.vertcat(ca.vec(data), target, ca.vec(matrix), target_penalty, first, prices),
        }

    def _knot_function(self, fixed_mode: int | None) -> ca.Function:
        """Return the cost, the next free states and the soft rows of one knot."""
        stages = self._stages
        fx = len(stages.free_states)
        fu = len(stages.free_inputs)
        knot = ca.SX.sym("knot", fx + fu + self._slacks)
        packed = ca.SX.sym("data", self._data_size)
        data = {name: packed[columns] for name, columns in self._columns.items()}
        states, inputs, slacks = ca.vertsplit(knot, [0, fx, fx + fu, knot.numel()])
        z = ca.vertcat(inputs * self._input_scales, states * self._state_scales)
        variables = ca.SX(data["known"])
        variables[stages.free] = z
        symbols = ca.vertcat(stages.x, stages.u)

        both = ca.SX(fx + len(self._soft), 1)
        for mode in range(len(stages.steps)) if fixed_mode is None else [fixed_mode]:
            # A mode that is off is cut out on both sides, so that neither its value nor its
            # derivative can leak a NaN: multiplying by zero would.
            on = data["mode"] == mode if fixed_mode is None else ca.SX(1)
            own = ca.vertcat(
                pick(stages.steps[mode], stages.free_states),
                pick(stages.all_rows(mode), self._soft),
            )
            both += ca.if_else(on, ca.substitute(own, symbols, ca.if_else(on, variables, 0)), 0)
        following, rows = ca.vertsplit(both, [0, fx, both.numel()])
        soft = ca.SX(0, 1)
        penalty = 0
        if self._soft:
            scaled = (rows + data["backoff"]) / data["row_scale"]
            soft = ca.if_else(data["in_force"], scaled, -1) - pick(slacks, self._slack_of)
            penalty = ca.dot(data["penalty"], slacks)

        own_cost = data["cost_weight"] * ca.substitute(stages.cost, symbols, variables)
        stretch = ca.SX.sym("stretch")
        if self._phases:
            own_cost *= stretch
            following += (stretch - 1) * (following - states * self._state_scales)
        idle_cost = ca.sumsqr(inputs - ca.vec(data["known"][stages.free[:fu]]) / self._input_scales)
        tracking = ca.dot(data["weights"][stages.free], (z - data["reference"][stages.free]) ** 2)
        cost = ca.if_else(data["taken"], own_cost, idle_cost) + tracking + penalty
        results = [cost, ca.if_else(data["taken"], following / self._state_scales, states), soft]
        results = ca.substitute(results, [stages.p], [data["parameters"]])
        return ca.Function("knot", [knot, packed, stretch], ca.cse(results))


def _columns(**sizes: int) -> dict[str, slice]:
    """Return the slices of parts with these sizes, laid end to end."""
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
