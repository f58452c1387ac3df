"""Judges a walker's driver against the contract of docs/drivers.md."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import Command, Observation, forward_pairs
from pwmpc_ros.systems.slip.messages import SLIP_CONTACTS

_SIDES = ("left", "right")
_STILL = 0.002
"""How far a foot that is to stay put may seem to move in a period, beyond its noise [m]."""


def walker_breaches(
    states: Sequence[Observation], commands: Sequence[Command], model: Model
) -> Iterator[str]:
    """Yield what is wrong with the way that the walker's driver reports and moves."""
    sent: dict[float | None, Command] = {command.answers: command for command in commands}
    # Across a lost state, anything may have happened.
    pairs = [(a, b) for a, b in forward_pairs(states) if b.time - a.time < 1.5 * model.period]
    for before, after in pairs:
        step, change = after.time - before.time, after.state - before.state
        noise = np.zeros(model.nx) if after.noise is None else after.noise
        speed = (before.state[2:4] + after.state[2:4]) / 2
        # A push changes the speed at once, anywhere within the step.
        slack = 0.05 + 0.3 * abs(speed) + abs(change[2:4]) / 2 + 6 * noise[2:4]
        if np.any(abs(change[:2] - speed * step) > slack * step + 8 * noise[:2]):
            yield "the velocity does not match the change of position (units? axes?)"

        command = sent.get(after.answered)
        expired = command is not None and before.time >= after.applied_at + command.valid_for
        moved = abs(change) > _STILL + 8 * noise
        for foot, side in enumerate(_SIDES):
            if moved[4 + foot] and _loaded(before, foot, model) and _loaded(after, foot, model):
                yield f"the {side} foot moved forward while in contact"
            # A foot that was landing goes on down.
            if expired and (moved[4 + foot] or (moved[6 + foot] and change[6 + foot] > 0)):
                yield f"the {side} foot moved after the command had expired"
    for foot in range(len(_SIDES)):
        yield from _lift_breaches(pairs, sent, foot, model)


def _lift_breaches(
    pairs: Sequence[tuple[Observation, Observation]],
    sent: Mapping[float | None, Command],
    foot: int,
    model: Model,
) -> Iterator[str]:
    """A stance foot that is told to rise must unload one period later."""
    began, side = None, _SIDES[foot]
    for before, after in pairs:
        if before.answered not in sent or after.answered not in sent:
            began = None
            continue
        last, command = sent[before.answered], sent[after.answered]
        rose, rises = last.inputs[2 + foot] > 0, command.inputs[2 + foot] > 0
        # A command in between, which no state echoed, may have begun the lift.
        skipped = command.answers - last.answers > 1.5 * model.period
        if skipped or not rises or not _loaded(before, foot, model):
            began = None
        elif not rose:
            began = after.applied_at
        if began is not None:
            periods, loaded = (after.time - began) / model.period, _loaded(after, foot, model)
            if periods < 0.9 and not loaded:
                yield f"the {side} foot unloaded less than a period into its lift"
            if periods > 1.5 and loaded:
                yield f"the {side} foot was loaded for over a period of its lift"


def _loaded(state: Observation, foot: int, model: Model) -> bool:
    return SLIP_CONTACTS[model.mode_names[state.mode]][foot]
