"""Random guesses for the search: repeated cycles of modes, and simulations under random inputs."""

import math
import random
from collections.abc import Iterator

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.model.sequence import Visit, modes_of
from pwmpc_ros.model.task import Task
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.planning.planner import classified, end_state, straight_line
from pwmpc_ros.planning.relay import relayed
from pwmpc_ros.search.edits import LONGEST_CYCLE, way_between

MOST_REPEATS = 6
"""How often a guess goes through its cycle at most."""

SIMULATIONS = 4
"""How many simulations a guess is the best of."""

_FORESIGHTS = (0, 1, 3, 8)
_INPUT_NOISE = 0.3  # Zero inputs may be a saddle.
_PHASE_RATIO = 3.0  # The most by which one mode's phases are longer than another's.


def cyclic_guess(task: Task, steps: int, chance: random.Random) -> Trajectory:
    """Return a straight line of about `steps` steps, through a random cycle of modes, repeated.

    Gaits, hops and bounces all have that form.
    """
    model = task.model
    order = _random_order(task, chance)
    own = len(model.system.modes)
    share_of = [_PHASE_RATIO ** chance.random() for _ in range(own)]
    shares = [share_of[mode] if mode < own else 0.0 for mode in order]
    shares[0] *= chance.uniform(0.3, 2.0)
    shares[-1] *= chance.uniform(0.3, 2.0)
    phases = [
        (mode, max(task.rules.dwell[mode], round(steps * share / sum(shares))))
        for mode, share in zip(order, shares, strict=True)
    ]
    line = straight_line(task, modes_of(phases, model.mode_after[order[-1]]))
    inputs = line.inputs + [chance.gauss(0, _INPUT_NOISE) for _ in range(model.nu)]
    return Trajectory(line.states, inputs, line.modes)


def simulated_guess(task: Task, steps: int, chance: random.Random) -> Trajectory | None:
    """Return a simulation under random inputs, of at most `steps` steps, that ends near the goal.

    Unlike a straight line, it has its impacts where the dynamics put them.
    """
    simulations = [_simulation(task, steps, chance) for _ in range(SIMULATIONS)]
    long_enough = [each for each in simulations if each.steps >= max(1, steps // 4)]
    return min(long_enough, key=lambda each: task.goal_error(each.states[-1]), default=None)


def relay_guesses(task: Task, steps: int) -> Iterator[Trajectory]:
    """Yield what a relay makes of the chosen modes, up to its state that is nearest to the goal.

    A system with no inputs has nothing for a solver to adjust, so its guess must be right.
    """
    model = task.model
    first = model.mode_of(task.start)
    for foresight in _FORESIGHTS:
        settled = Visit(first, task.rules.dwell[first])
        guess = relayed(task, task.start, model.idle, settled, steps, foresight)
        errors = [task.goal_error(x) if np.isfinite(x).all() else np.inf for x in guess.states[1:]]
        yield guess.between(0, 1 + int(np.argmin(errors)))


def _random_order(task: Task, chance: random.Random) -> list[int]:
    """Return the modes of a guess's phases: from the start's, round a cycle, to the goal's."""
    model = task.model
    rules = task.rules

    def joined(order: list[int], mode: int) -> list[int]:
        between = way_between(rules, order[-1], mode)
        return order if between is None or mode == order[-1] else [*order, *between, mode]

    first = model.mode_of(task.start)
    cycle = [first]
    for _ in range(chance.randint(1, LONGEST_CYCLE - 1)):
        if following := sorted(rules.successors[cycle[-1]] - {cycle[-1]}):
            cycle = joined(cycle, chance.choice(following))
            cycle = joined(cycle, model.mode_after[cycle[-1]])
    order = [first]
    for mode in cycle * chance.randint(1, MOST_REPEATS):
        order = joined(order, mode)
    if not np.isnan(task.goal).any() or chance.random() < 0.5:
        order = joined(order, model.mode_of(end_state(task)))
    return order


def _simulation(task: Task, steps: int, chance: random.Random) -> Trajectory:
    """Hold each input for a random time. Keep the steps up to the state nearest to the goal."""
    model = task.model
    states = [task.start]
    inputs: list[Array] = []
    hold = chance.choice([steps, steps // 4, steps // 16]) + 1
    choice = model.mode_of(task.start)
    for step in range(steps):
        if model.chosen and step % hold == 0:
            choice = chance.choice(sorted(model.chosen))
        inputs.append(_random_inputs(task, chance) if step % hold == 0 else inputs[-1])
        state = model.step(states[-1], inputs[-1], model.mode_of(states[-1], inputs[-1], choice))
        if not np.isfinite(state).all():
            break
        states.append(state.clip(model.lower[: model.nx], model.upper[: model.nx]))
    late = len(states) // 2
    with np.errstate(over="ignore"):
        last = late + int(np.argmin([task.goal_error(state) for state in states[late:]]))
    return classified(
        task, np.array(states[: last + 1]), np.reshape(inputs[:last], (last, model.nu))
    )


def _random_inputs(task: Task, chance: random.Random) -> Array:
    """Return inputs that are each idle, at a bound, or anywhere between the bounds."""
    model = task.model
    inputs = model.idle.copy()
    for index, idle in enumerate(model.idle):
        lower = model.lower[model.nx + index]
        upper = model.upper[model.nx + index]
        lower = lower if math.isfinite(lower) else idle - 1
        upper = upper if math.isfinite(upper) else idle + 1
        inputs[index] = chance.choice([idle, lower, upper, chance.uniform(lower, upper)])
    return inputs
