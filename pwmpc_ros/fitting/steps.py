"""The model's step from each node to the next, and its sensors at each, all in one call."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from pwmpc_ros.arrays import SYMBOLIC, Array, IntArray
from pwmpc_ros.estimation.equations import part_step
from pwmpc_ros.fitting.nodes import Nodes
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED
from pwmpc_ros.solvers.stages import Stages


class _Functions(NamedTuple):
    """By mode, from `[x, theta, u, fraction]`: the next state; and that with its Jacobian."""

    values: list[ca.Function]
    linearised: list[ca.Function]


_functions: WeakKeyDictionary[Stages, _Functions] = WeakKeyDictionary()


class Linear(NamedTuple):
    """Values at each node, and their Jacobians to its state and to the further quantities."""

    values: Array
    by_state: Array
    by_quantity: Array


class Steps:
    """Takes a row of `states` for each of its nodes, and `values` of the further quantities.

    Attributes:
        modes: The mode or transition of each step, once `classify` has found them.
        doubts: For each step and state, how far off it is if the plant switched within it.
    """

    def __init__(self, model: Model, nodes: Nodes) -> None:
        self._model = model
        self._nodes = nodes
        self._acting = np.column_stack([nodes.inputs[:-1], nodes.fractions])
        with SYMBOLIC:
            if model.stages not in _functions:
                _functions[model.stages] = _make_functions(model)
            self._functions = _functions[model.stages]
        self.modes = np.zeros(len(nodes.periods) - 1, np.int32)
        self.doubts = np.zeros((len(self.modes), model.nx))

    def following(self, states: Array, values: Array, modes: IntArray | None = None) -> Array:
        """Return where each step ends."""
        return self._by_mode(self._functions.values, states, values, modes)

    def linearised(self, states: Array, values: Array) -> Linear:
        """Return where each step ends, and how that changes."""
        return self._linear(self._by_mode(self._functions.linearised, states, values, None))

    def sensors(self, states: Array, values: Array) -> Linear:
        """Return what the derived sensors read at each node, and how that changes."""
        model = self._model
        width = 1 + model.nx + len(values)
        if not model.sensors.derived_names:
            return self._linear(np.zeros((len(states), 0)), width)
        both = _mapped(model.sensors.function.function, states, self._quantities(values))
        return self._linear(both, width)

    def classify(self, states: Array, values: Array) -> None:
        """Give each step the mode of its region, or a transition that explains it better."""
        model = self._model
        if len(model.mode_names) == 1:
            return
        sources = self._regions(states, values)
        own = self.following(states, values, sources)
        scales = model.stages.scales.variables[: model.nx]
        self.modes = sources.copy()
        least = np.full(len(sources), np.inf)
        for rank in range(1 + max(map(len, model.transitions))):
            options = [
                (mode, *leaving)[min(rank, len(leaving))]
                for mode, leaving in enumerate(model.transitions)
            ]
            modes = np.array(options, np.int32)[sources]
            misses = (((self.following(states, values, modes) - states[1:]) / scales) ** 2).sum(1)
            is_better = misses < least
            self.modes[is_better] = modes[is_better]
            least[is_better] = misses[is_better]

        ends = np.array(model.mode_after, np.int32)[self.modes]
        sensed = self._nodes.sensed[:-1]
        rivals = (
            np.append(sources[:1], ends[:-1]),
            np.where(ends == sources, np.append(sources[1:], ends[-1]), sources),
            np.where(sensed == UNSENSED, sources, sensed),
        )
        misses = [abs(self.following(states, values, rival) - own) for rival in rivals]
        self.doubts = np.nan_to_num(np.max(misses, axis=0))

    def guard_misses(self, states: Array, values: Array) -> Array:
        """Return for each transition's step how far it is from passing through its guard."""
        model = self._model
        sources = np.array(model.source_mode, np.int32)[self.modes]
        ends = self.following(states, values, sources)
        misses = [np.zeros(0)]
        for mode in np.unique(self.modes[self.modes != sources]).tolist():
            source = model.source_mode[mode]
            (steps,) = (self.modes == mode).nonzero()
            given = (self._nodes.inputs[steps], self._quantities(values)[steps])
            depths = model.events.planned_depths[source].function
            place = model.events.leaving[source].index(mode)
            first, last = (_mapped(depths, at[steps], *given)[:, place] for at in (states, ends))
            misses.append(np.maximum(first, 0) + np.minimum(last, 0))
        return np.concatenate(misses)

    def _regions(self, states: Array, values: Array) -> IntArray:
        model = self._model.assuming()
        nodes = self._nodes
        modes = np.zeros(len(self.modes), np.int32)
        if len(model.system.modes) > 1:
            choice = None
            for step, quantities in enumerate(self._quantities(values)[:-1]):
                model.nominal = quantities
                choice = choice if nodes.sensed[step] == UNSENSED else int(nodes.sensed[step])
                mode = model.mode_of(states[step], nodes.inputs[step], choice)
                modes[step] = model.source_mode[mode]
        return modes

    def _quantities(self, values: Array) -> Array:
        rows = np.tile(values, (len(self._nodes.periods), 1))
        rows[:, self._model.signals] = self._nodes.signals
        return rows

    def _by_mode(
        self, functions: list[ca.Function], states: Array, values: Array, modes: IntArray | None
    ) -> Array:
        modes = self.modes if modes is None else modes
        points = np.hstack([states[:-1], self._quantities(values)[:-1], self._acting])
        results = np.empty((len(points), functions[0].numel_out(0)))
        for mode in np.unique(modes).tolist():
            results[modes == mode] = _mapped(functions[mode], points[modes == mode])
        return results

    def _linear(self, flat: Array, width: int | None = None) -> Linear:
        nx = self._model.nx
        width = width or flat.shape[1] // nx
        both = flat.reshape(len(flat), width, -1 if flat.size else 0).transpose(0, 2, 1)
        return Linear(both[:, :, 0], both[:, :, 1 : 1 + nx], both[:, :, 1 + nx :])


def _make_functions(model: Model) -> _Functions:
    x = ca.SX.sym("x", model.nx)
    theta = ca.SX.sym("theta", len(model.nominal))
    u = ca.SX.sym("u", model.nu)
    fraction = ca.SX.sym("fraction")
    point = [ca.vertcat(x, theta, u, fraction)]
    functions = _Functions([], [])
    for mode in range(len(model.mode_names)):
        step = part_step(model, mode, x, u, theta, fraction)
        both = ca.horzcat(step, ca.jacobian(step, ca.vertcat(x, theta)))
        functions.values.append(ca.Function("step", point, [ca.cse(ca.densify(step))]))
        functions.linearised.append(ca.Function("both", point, [ca.cse(ca.densify(both))]))
    return functions


def _mapped(function: ca.Function, *tables: Array) -> Array:
    """Return a row of the dense result of `function` for each row of its arguments."""
    results = np.empty((len(tables[0]), function.numel_out(0)))
    arguments = [np.ascontiguousarray(table).ravel() for table in tables]
    with SYMBOLIC:
        mapped = function.map(len(results))
        buffer, evaluate = mapped.buffer()
    for index, argument in enumerate(arguments):
        buffer.set_arg(index, argument.data)
    buffer.set_res(0, results.ravel().data)
    evaluate()
    return results
