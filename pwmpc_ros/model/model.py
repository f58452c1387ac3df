"""A system's description, checked and made numeric."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import Array, ArrayFunction
from pwmpc_ros.errors import PwmpcError, unknown_name
from pwmpc_ros.model.expressions import advance, column, entries, inequalities, regions_of, scalar
from pwmpc_ros.model.system import Mode, System, require_arguments
from pwmpc_ros.solvers.problem import HIT
from pwmpc_ros.solvers.stages import Stages

REGION_TOLERANCE = HIT
"""How far past a region's closed edge a state may lie and still be inside.

It is what the solvers let pass, so that a plan which keeps its regions leads to the planned modes.
"""

_RESERVED_NAMES = ("t", "mode")  # The first columns of a trajectory file.


class Model:
    """Steps, classifies and costs the states of a `System`. Modes are indices from here on.

    Attributes:
        lower, upper: The bounds on the states and then the inputs.
        idle: The inputs with no command: zero, or as near as the bounds allow.
        nominal, spread: The value and standard deviation of each uncertain quantity.
        region_states: The indices of the states that decide the mode.
        stages: The same model, as the solvers take it.
    """

    def __init__(self, system: System) -> None:
        _require_shapes(system)
        self.system = system
        self.extension = system.extension
        self.name = system.name
        self.period = _number(system.period, "the period")
        if self.period <= 0:
            raise PwmpcError(f"the period must be above 0, not {self.period}")
        self._x, self.state_names = _named(system.states, "states")
        self._u, self.input_names = _named(system.inputs, "inputs")
        self.mode_names = tuple(mode.name for mode in system.modes)
        self.nx, self.nu = len(self.state_names), len(self.input_names)
        _require_distinct([*_RESERVED_NAMES, *self.state_names, *self.input_names], "variable")
        _require_distinct(self.mode_names, "mode")
        self.lower, self.upper = self._read_bounds()
        self.idle = np.zeros(self.nu).clip(self.lower[self.nx :], self.upper[self.nx :])
        self.uncertain_names = tuple(system.uncertain)
        priors = [_pair(prior, f"uncertain '{name}'") for name, prior in system.uncertain.items()]
        self.nominal = np.array([_number(value, "an uncertain value") for value, _ in priors])
        self.spread = np.array([_number(spread, "an uncertain spread") for _, spread in priors])
        self._read_expressions()

    def step(self, x: Array, u: Array, mode: int, estimate: Array | None = None) -> Array:
        """Return the state one period on. `estimate` overrides the uncertain quantities."""
        return self._steps[mode](x, u, self.nominal if estimate is None else estimate)

    def linearised_step(
        self, x: Array, u: Array, mode: int, estimate: Array, fraction: float = 1.0
    ) -> tuple[Array, Array]:
        """Return the state `fraction` of a period on, and its Jacobian to `[x, estimate]`."""
        both = self._linearised_steps[mode](x, u, estimate, fraction)
        return both[:, 0], both[:, 1:]

    def mode_of(self, x: Array) -> int:
        """Return the first mode whose region holds `x`; in a gap, the nearest."""
        excess = self.region_excess(x)
        return int(np.argmin(np.where(np.isnan(excess), np.inf, np.maximum(excess, 0.0))))

    def region_excess(self, x: Array) -> Array:
        """Return how far `x` lies outside each mode's region: at most 0 inside it."""
        return self._region_excess(x, self.nominal)

    def allows(self, x: Array) -> bool:
        """Return whether `x` keeps the bounds, and the shared constraints on the state alone."""
        return not (self._state_limits(x, self.nominal) > 0).any()

    def constraint_values(self, x: Array, u: Array | None, mode: int) -> Array:
        """Return a value for each of `constraint_labels[mode]`: at most 0 where it is kept.

        Without an input, what depends on the input counts as kept.
        """
        values = self._constraints[mode](x, 0.0 if u is None else u, self.nominal)
        if u is None:
            values[self._needs_input[mode]] = -np.inf
        return values

    def cost(self, x: Array, u: Array, goal: Array) -> float:
        """Return the system's cost of one step."""
        return float(self._cost(x, u, goal, self.nominal)[0])

    def vector(self, values: Any, where: str, default: float | Array = 0.0) -> Array:
        """Return a state from numbers in order or by name. `default` fills what is left out."""
        if not isinstance(values, Mapping):
            values = values.elements() if isinstance(values, ca.DM) else values
            if isinstance(values, np.ndarray) and values.size in values.shape:  # A row or a column.
                values = np.ravel(values)
            listed = list(values) if np.iterable(values) else [values]
            if len(listed) != self.nx:
                names = ", ".join(self.state_names)
                raise PwmpcError(f"{where} has {len(listed)} entries, for the states {names}")
            values = dict(zip(self.state_names, listed, strict=True))
        state = np.zeros(self.nx) + default
        for name, value in values.items():
            if name not in self.state_names:
                raise unknown_name(f"state in {where}:", name, self.state_names)
            state[self.state_names.index(name)] = _number(value, f"{name} in {where}")
        return state

    def mode_index(self, name: str) -> int:
        """Return the index of the mode called `name`."""
        if name not in self.mode_names:
            raise unknown_name("mode", name, self.mode_names)
        return self.mode_names.index(name)

    def _read_bounds(self) -> tuple[Array, Array]:
        names = self.state_names + self.input_names
        lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        for name, bound in self.system.bounds.items():
            if name not in names:
                raise unknown_name("variable in `bounds`:", name, names)
            index = names.index(name)
            for side, value in zip((lower, upper), _pair(bound, f"bounds of {name}"), strict=True):
                if value is not None and value != side[index]:
                    side[index] = _number(value, f"a bound of {name}")
            if lower[index] > upper[index]:
                raise PwmpcError(f"the lower bound of {name} is above its upper bound")
        return lower, upper

    def _read_expressions(self) -> None:
        system, x, u = self.system, self._x, self._u
        goal = ca.SX.sym("goal", self.nx)
        cost = system.cost
        if callable(cost):
            require_arguments(cost, "`cost`", "goal")
            cost = cost({name: goal[index] for index, name in enumerate(self.state_names)})
        cost = scalar(cost, "the cost")
        steps = [self._advance(mode, 1) for mode in system.modes]
        steers = [self._steer(mode) for mode in system.modes]
        shared = inequalities(system.constraints, "the shared constraints")
        regions = regions_of(system.modes)
        rows = [
            [*region, *inequalities(m.constraints, f"the constraints of '{m.name}'"), *shared]
            for m, region in zip(system.modes, regions, strict=True)
        ]
        everything = column([cost, *steps, *steers, *(r.value for each in rows for r in each)])
        self._theta = theta = self._uncertain_symbols(everything, column([x, u, goal]))

        excess = []
        for mode, region in zip(system.modes, regions, strict=True):
            edges = column(r.value + REGION_TOLERANCE * (1 if r.strict else -1) for r in region)
            if ca.depends_on(edges, u):
                raise PwmpcError(f"the region of '{mode.name}' may depend on the state alone")
            excess.append(ca.mmax(edges) if region else -ca.inf)
        self._region_excess = ArrayFunction([x, theta], column(excess))
        self.region_states = [i for i in range(self.nx) if ca.depends_on(column(excess), x[i])]
        self._steps = [ArrayFunction([x, u, theta], step) for step in steps]
        self._cost = ArrayFunction([x, u, goal, theta], cost)

        bounds, bound_labels = self._bound_rows()
        limits = [v for v in (*bounds, *(r.value for r in shared)) if not ca.depends_on(v, u)]
        self._state_limits = ArrayFunction([x, theta], column([-1, *limits]))
        checks = [[*bounds, *(row.value for row in each)] for each in rows]
        self.constraint_labels = [[*bound_labels, *(row.label for row in each)] for each in rows]
        self._constraints = [ArrayFunction([x, u, theta], column(each)) for each in checks]
        self._needs_input = [np.array([ca.depends_on(v, u) for v in c], bool) for c in checks]

        # A plan keeps clear of a strict edge, so that the state it reaches is in the planned mode.
        planned = [column(r.value + 2 * REGION_TOLERANCE * r.strict for r in each) for each in rows]
        steered = [index for index, n in enumerate(self.input_names) if n in system.modes[0].steer]
        self.stages = Stages(
            x=x,
            u=u,
            p=column([goal, theta]),
            cost=cost,
            steps=steps,
            rows=planned,
            region_sizes=[len(region) for region in regions],
            steers=steers,
            steered_inputs=steered,
            lower=self.lower,
            upper=self.upper,
        )

    @cached_property
    def _linearised_steps(self) -> list[ArrayFunction]:
        fraction, unknowns = ca.SX.sym("fraction"), column([self._x, self._theta])
        steps = [self._advance(mode, fraction) for mode in self.system.modes]
        return [
            ArrayFunction(
                [self._x, self._u, self._theta, fraction],
                ca.cse(ca.horzcat(step, ca.jacobian(step, unknowns))),
            )
            for step in steps
        ]

    def _advance(self, mode: Mode, fraction: Any) -> ca.SX:
        names, integrator = self.state_names, self.system.integrator
        return advance(mode, self._x, names, self.period, integrator, fraction)

    def _steer(self, mode: Mode) -> ca.SX:
        for name in mode.steer:
            if name not in self.input_names:
                raise unknown_name(f"input in `steer` of '{mode.name}':", name, self.input_names)
        if mode.steer.keys() != self.system.modes[0].steer.keys():
            raise PwmpcError(f"modes '{self.mode_names[0]}' and '{mode.name}' steer other inputs")
        where = f"`steer` of '{mode.name}'"
        return column(scalar(mode.steer[n], where) for n in self.input_names if n in mode.steer)

    def _uncertain_symbols(self, expressions: ca.SX, known: ca.SX) -> ca.SX:
        others = {s.name(): s for s in ca.symvar(expressions) if not ca.depends_on(known, s)}
        if stray := sorted(others.keys() - set(self.uncertain_names)):
            if stray[0] in self.state_names + self.input_names:
                raise PwmpcError(
                    f"there are two symbols '{stray[0]}': call `symbols` once for each"
                )
            raise PwmpcError(f"the symbol '{stray[0]}' is not in `states`, `inputs` or `uncertain`")
        return column(others.get(name, ca.SX.sym(name)) for name in self.uncertain_names)

    def _bound_rows(self) -> tuple[list[ca.SX], list[str]]:
        values, labels, z = [], [], column([self._x, self._u])
        for index, name in enumerate(self.state_names + self.input_names):
            for sign, bound, relation in ((-1, self.lower, ">="), (1, self.upper, "<=")):
                if math.isfinite(bound[index]):
                    values.append(sign * (z[index] - bound[index]))
                    labels.append(f"the bound {name} {relation} {bound[index]:g}")
        return values, labels


def _require_shapes(system: System) -> None:
    modes = system.modes
    if not (isinstance(modes, Sequence) and modes and all(isinstance(m, Mode) for m in modes)):
        raise PwmpcError("`modes` must be a list of at least one Mode")
    for name in (system.name, *(mode.name for mode in modes)):
        if not (isinstance(name, str) and name and name.isprintable() and name == name.strip()):
            raise PwmpcError(f"a name must be one line of text, unpadded, not {name!r}")
    by_name = {"`bounds`": system.bounds, "`uncertain`": system.uncertain}
    for where, value in (by_name | {f"`steer` of '{m.name}'": m.steer for m in modes}).items():
        if not isinstance(value, Mapping):
            raise PwmpcError(f"{where} must be a dict by name, not a {type(value).__name__}")


def _named(variables: Any, where: str) -> tuple[ca.SX, tuple[str, ...]]:
    found = entries(variables, f"`{where}`")
    if not found or not all(variable.is_symbolic() for variable in found):
        raise PwmpcError(f"`{where}` must list at least one symbol from `symbols`")
    return column(found), tuple(variable.name() for variable in found)


def _require_distinct(names: Sequence[str], kind: str) -> None:
    """Files are read without regard to letter case, so names must differ by more."""
    folded = [str(name).casefold() for name in names]
    for index, name in enumerate(names):
        if folded[index] in folded[:index]:
            taken = names[folded.index(folded[index])]
            raise PwmpcError(f"the {kind} name '{name}' clashes with '{taken}': choose another")


def _pair(value: Any, where: str) -> tuple[Any, Any]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise PwmpcError(f"{where} must be a pair of numbers, not {value!r}") from None
    return first, second


def _number(value: Any, where: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise PwmpcError(f"{where} must be a finite number, not {value!r}")
    return number
