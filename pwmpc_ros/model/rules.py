"""Reads the dwell times, successors and transitions of a system as `Rules`."""

from collections.abc import Mapping, Sequence
from numbers import Integral

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import Rules
from pwmpc_ros.model.values import option


def rules_of(
    model: Model, dwell: Mapping[str, int], successors: Mapping[str, Sequence[str]]
) -> Rules:
    """Return the system's rules, with `dwell` and `successors` in place of its own.

    A transition takes one step. It follows its source mode, and its target mode follows it. A mode
    whose dwell is 1 may begin and end within such steps, and so need not appear at all.
    """
    modes = model.system.modes
    for key, given in (("dwell", dwell), ("successors", successors)):
        for name in given:
            with option(key, name):
                if model.mode_index(name) >= len(modes):
                    raise PwmpcError(f"'{name}' is a transition: only a mode has `{key}`")
    for name, names in successors.items():
        with option("successors", name):
            _successors(model, model.mode_index(name), names)
    least = [dwell.get(mode.name, mode.dwell) for mode in modes]
    for mode, steps in zip(modes, least, strict=True):
        if not isinstance(steps, Integral) or steps < 1:
            raise PwmpcError(f"the dwell of '{mode.name}' must be a whole number of at least 1")

    def entering(mode: int) -> set[int]:
        return {mode, *model.transitions[mode]} if least[mode] == 1 else {mode}

    following = [
        _successors(model, index, successors.get(mode.name, mode.successors))
        for index, mode in enumerate(modes)
    ]
    allowed = [
        frozenset(model.transitions[mode]).union(*map(entering, after))
        for mode, after in enumerate(following)
    ]
    for transition in range(len(modes), len(model.mode_names)):
        ends = model.modes_after[transition]
        after = ends.union(*(following[end] for end in ends if least[end] == 1))
        allowed.append(frozenset().union(*map(entering, after)))
    least += [1 for _ in model.mode_names[len(modes) :]]
    return Rules(model.mode_names, [int(steps) for steps in least], allowed)


def _successors(model: Model, mode: int, names: Sequence[str] | None) -> set[int]:
    """Return the modes that may follow `mode` with no transition between."""
    if names is not None:
        return {model.mode_index(name) for name in ([names] if isinstance(names, str) else names)}
    by_transition = {model.mode_after[transition] for transition in model.transitions[mode]}
    return set(range(len(model.system.modes))) - (by_transition - {mode})
