"""Samples a system's states, to find overlaps, gaps and expressions that give no number."""

import itertools
from collections.abc import Iterator

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.switching import REGION_TOLERANCE
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.diagnosis import Finding, describe
from pwmpc_ros.planning.planner import end_state

SAMPLES = 4000
_EDGES = 200  # How many borders between modes are looked at closely.
_BISECTIONS = 40
_SLIVER = 100 * REGION_TOLERANCE  # A gap or overlap narrower than this is an edge.


def survey(task: Task, trajectory: Trajectory | None = None) -> list[Finding]:
    """Return what is wrong at seeded samples: within the bounds, and near the way to the goal."""
    model = task.model
    chance = np.random.default_rng(0)
    line = np.linspace(task.start, end_state(task), 200)
    way = line if trajectory is None else trajectory.states
    states = [x for x in _sample_states(model, way, chance) if model.allows(x)]
    edges = [x for x in _edges(model, states) if model.allows(x)]
    lower, upper = _box(model.lower[model.nx :], model.upper[model.nx :], np.zeros((1, model.nu)))
    points = [(x, chance.uniform(lower, upper)) for x in (task.start, *states, *edges)]
    resting = np.zeros(model.nu).clip(lower, upper)
    points[1:1] = [(task.start, resting), (end_state(task), resting)]
    return [
        *_overlaps(model, points),
        *_gaps(model, states, edges, line if trajectory is None else line[:0]),
        *_not_numbers(task, points),
    ]


def _box(lower: Array, upper: Array, seen: Array) -> tuple[Array, Array]:
    """Return the bounds, with each missing one set a little beyond what was `seen`."""
    seen = seen.clip(lower, upper)
    reach = np.maximum(np.ptp(seen, axis=0), 1.0)
    return (
        np.where(np.isfinite(lower), lower, seen.min(axis=0) - reach),
        np.where(np.isfinite(upper), upper, seen.max(axis=0) + reach),
    )


def _sample_states(model: Model, way: Array, chance: np.random.Generator) -> Array:
    lower, upper = _box(model.lower[: model.nx], model.upper[: model.nx], way)
    anywhere = chance.uniform(lower, upper, (SAMPLES, model.nx))
    on_the_way = way[chance.integers(len(way), size=SAMPLES)]
    share = np.where(np.arange(SAMPLES) % 2, 1.0, 10 ** chance.uniform(-3, 0, SAMPLES))
    return on_the_way + share[:, None] * (anywhere - on_the_way)


def _edges(model: Model, states: list[Array]) -> Iterator[Array]:
    """Yield states on the borders between modes, where samples alone would miss a thin fault."""
    pairs = ((a, b) for a, b in itertools.pairwise(states) if model.mode_of(a) != model.mode_of(b))
    for inside, outside in itertools.islice(pairs, _EDGES):
        yield from _border(model, inside, outside)


def _border(model: Model, inside: Array, outside: Array) -> tuple[Array, Array]:
    """Return the states just either side of where the line between these leaves its first mode."""
    mode = model.mode_of(inside)
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        if model.mode_of(middle) == mode:
            inside = middle
        else:
            outside = middle
    return inside, outside


def _overlaps(model: Model, points: list[tuple[Array, Array]]) -> Iterator[Finding]:
    """A chosen mode may overlap any before it: the choice, or the other mode, decides."""
    found: dict[tuple[int, int], Finding] = {}
    for x, u in points:
        excess = model.region_excess(x, u)
        for first, second in itertools.combinations(np.flatnonzero(excess <= 0).tolist(), 2):
            if second in model.chosen:
                continue
            if (first, second) in found and found[first, second].level == "error":
                continue
            names = f"the regions of '{model.mode_names[first]}' and '{model.mode_names[second]}'"
            both = excess[first] + excess[second]
            place = _place(model, x)
            if not np.array_equal(excess, model.region_excess(x)):
                place += f" under {describe(model.input_names, u)}"
            if both < -_SLIVER:
                text = f"{names} overlap, as at {place}. A plant takes the first"
                found[first, second] = Finding("error", text)
            elif both < -1.5 * REGION_TOLERANCE and not np.allclose(
                model.step(x, u, first), model.step(x, u, second), rtol=1e-4, atol=1e-4
            ):
                text = f"{names} share an edge, as at {place}, and their dynamics "
                text += "differ there. Make one side strict, with < or >"
                found.setdefault((first, second), Finding("warning", text))
    yield from found.values()


def _gaps(model: Model, states: list[Array], edges: list[Array], line: Array) -> Iterator[Finding]:
    """A gap may be meant, since plans keep out of it. One across the way to the goal is suspect."""

    def in_gap(x: Array) -> bool:
        return model.allows(x) and not (model.region_excess(x) <= _SLIVER).any()

    gaps = list(filter(in_gap, states))
    blocking = next(filter(in_gap, line), None)
    example = next(iter(gaps), next(filter(in_gap, edges), None)) if blocking is None else blocking
    if example is None:
        return
    share = f"{len(gaps)} of {len(states)} sampled states" if gaps else "a thin strip of states"
    text = f"the regions leave a gap at {share}, such as {_place(model, example)}"
    if blocking is None:
        yield Finding("note", f"{text}. That is fine if it is meant: plans keep out of it")
    else:
        yield Finding("warning", f"{text}, which lies between the start and the goal")


def _not_numbers(task: Task, points: list[tuple[Array, Array]]) -> Iterator[Finding]:
    """Each mode is tried only where a plan may use it: elsewhere it is free to give NaN."""
    model = task.model
    goal = np.nan_to_num(task.goal)
    found: dict[str, str] = {}
    for (x, u), choice in itertools.product(points, sorted(model.chosen) or [0]):
        mode = model.source_mode[model.mode_of(x, u, choice)]
        values = model.constraint_values(x, u, mode)
        if (values > 0).any():
            continue
        faults = [model.constraint_labels[mode][row] for row in np.flatnonzero(np.isnan(values))]
        lost = list(itertools.compress(model.state_names, ~np.isfinite(model.step(x, u, mode))))
        if lost:
            faults.append(f"the next {', '.join(lost)} in mode '{model.mode_names[mode]}'")
        if not np.isfinite(model.cost(x, u, goal)):
            faults.append("the cost")
        for fault in faults:
            found.setdefault(fault, describe(model.state_names + model.input_names, [*x, *u]))
    for fault, where in found.items():
        yield Finding("error", f"{fault} is NaN or infinite at {where}")


def _place(model: Model, x: Array) -> str:
    """Name only the states that decide the mode."""
    shown = model.region_states or list(range(model.nx))
    return describe([model.state_names[index] for index in shown], x[shown].round(6))
