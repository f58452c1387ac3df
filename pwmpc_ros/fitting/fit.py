"""Fits a model's further quantities to logs, and fills in the states that logs lack."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.fitting.first_guess import filtered
from pwmpc_ros.fitting.nodes import SAME_TIME, Nodes, means_between, nodes_of
from pwmpc_ros.fitting.smoother import Smoothed, smoothed
from pwmpc_ros.model.log import Log
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.task import Task

DETERMINED = 0.5
"""Logs determine a quantity if they alone leave it at most this share of its stated spread."""

EVIDENT = 4.0
WORTHWHILE = 0.1
"""A policy is learned anew for a change of so many standard deviations, and so much of the stated
spread."""

EXPLAINED = 0.3
"""A fit explains logs if what it leaves is within this share of their motion."""

_PILOTS = 2
_PILOT_ROWS = 600

_VAGUE = 100.0
"""A prior that is this many times as wide stands for none."""


@dataclass(frozen=True, eq=False)
class Track:
    """One log, laid out as nodes, with a first guess of the state at each."""

    nodes: Nodes
    guess: Array

    @classmethod
    def of(cls, task: Task, log: Log, *, on_ticks: bool = False) -> "Track":
        """Return the track of `log`. Raises `InfeasibleError` if that is of no use.

        A filter whose guard is misplaced sees events that never were. So where a guard is
        uncertain, the filter's model is first fitted to the log's beginning.
        """
        model = task.model
        nodes = nodes_of(model, log, on_ticks=on_ticks)
        uncertain = np.flatnonzero(model.spread[model.uncertain]).tolist()
        for _ in range(_PILOTS if model.events.guard_quantities.intersection(uncertain) else 0):
            with suppress(InfeasibleError):
                beginning = nodes_of(model, log.rows(slice(_PILOT_ROWS)))
                pilot = smoothed(task.model, *filtered(model, task.start, beginning), uncertain)
                model = model.assuming(dict(zip(model.quantity_names, pilot.values, strict=True)))
        return cls(*filtered(model, task.start, nodes))

    @classmethod
    def joined(cls, tracks: Sequence["Track"]) -> "Track":
        """Return the track of several logs."""
        nodes = Nodes.joined([track.nodes for track in tracks])
        return cls(nodes, np.concatenate([track.guess for track in tracks]))


@dataclass(frozen=True, eq=False)
class Fit:
    """Some of the further quantities of a task's model, as a `track` shows them.

    Attributes:
        free: The indices of those that were fitted.
    """

    task: Task
    track: Track
    free: list[int]
    result: Smoothed

    @classmethod
    def of(cls, task: Task, track: Track, kinds: slice) -> "Fit":
        """Fit the quantities at `kinds`, apart from those that are stated as certain."""
        model = task.model
        free = [index for index in range(len(model.nominal))[kinds] if model.spread[index] > 0]
        return cls(task, track, free, smoothed(model, track.nodes, track.guess, free))

    @property
    def values(self) -> dict[str, float]:
        """The value of each quantity but the signals, by name."""
        model = self.task.model
        values = self.result.values[: model.signals.start].tolist()
        return dict(zip(model.quantity_names, values, strict=False))

    def deviations(self, vagueness: float = 1.0) -> Array:
        """Return each quantity's standard deviation, under a prior so many times as wide."""
        deviations = np.zeros(len(self.result.values))
        variances = np.max([np.diag(each) for each in self._covariances(vagueness)], axis=0)
        deviations[self.free] = self.task.model.spread[self.free] * np.sqrt(variances)
        return deviations

    def _covariances(self, vagueness: float = 1.0) -> tuple[Array, Array]:
        """Return what the noise implies, and what the logs' parts show, in stated spreads."""
        spread = self.task.model.spread[self.free]
        information = self.result.information * np.outer(spread, spread)
        covariance = np.linalg.inv(information + np.eye(len(spread)) / vagueness**2)
        shown = covariance @ (self.result.disagreement * np.outer(spread, spread)) @ covariance
        return covariance, shown

    @property
    def undetermined(self) -> list[str]:
        """The names of those that the logs do not determine."""
        model = self.task.model
        left = self.deviations(_VAGUE)
        return [
            model.quantity_names[i] for i in self.free if left[i] > DETERMINED * model.spread[i]
        ]

    @property
    def is_news(self) -> bool:
        """Whether it is worth learning on, in place of the values that the task has.

        The change is judged as a whole, since logs may show a force and not whose share it is.
        """
        model = self.task.model
        change = (self.result.values - model.nominal)[self.free] / model.spread[self.free]
        covariance, shown = self._covariances()
        along = np.linalg.solve(covariance, change)
        deviation = np.sqrt(max(along @ covariance @ along, along @ shown @ along))
        return bool(along @ change > EVIDENT * deviation and abs(change).max() > WORTHWHILE)

    @property
    def unexplained(self) -> list[str]:
        """The states and sensors whose motion the fitted model does not account for."""
        model = self.task.model
        nodes = self.track.nodes
        states = self.result.states
        motions = np.diff(states, axis=0)[nodes.linked] / nodes.fractions[nodes.linked, None]
        pace = np.sqrt(np.mean(motions**2, axis=0))
        scales = model.stages.scales.variables[: model.nx]
        matters = np.ptp(states, axis=0) > WORTHWHILE * scales
        is_wrong = matters & (self.result.errors > EXPLAINED * pace)
        is_wrong |= self.result.noise[: model.nx] > scales
        return [name for name, wrong in zip(model.state_names, is_wrong, strict=True) if wrong]


def unexplained_motion(names: Sequence[str]) -> str:
    """Return in words that a fit leaves the states with these `names` unexplained."""
    return (
        f"even the fitted model does not explain the motion of {', '.join(names)}: check the "
        "log's units and signs, and what the model leaves out"
    )


def lacking_signals(model: Model, logs: Mapping[str, Log]) -> list[str]:
    """Return in words each signal that a log does not have."""
    usual = dict(zip(model.signal_names, model.stated[model.signals], strict=True))
    return [
        f"{name} has no signal {signal}, which is taken to be {value:g}"
        for name, log in logs.items()
        for signal, value in usual.items()
        if np.isnan(log.readings.get(signal, np.nan)).all()
    ]


def refitted(task: Task, logs: Mapping[str, Log]) -> tuple[dict[str, float] | None, list[str]]:
    """Return the values to learn on, if `logs` show that the task's own are wrong; and any doubts.

    The uncertain quantities are fitted first. The offsets take what those leave, and the losses
    come in only where that is not enough.
    A log that is of no use, or that no such model explains, is passed over.
    """
    model = task.model
    tracks = []
    doubts = lacking_signals(model, logs)
    for name, log in logs.items():
        try:
            track = Track.of(task, log)
            alone = Fit.of(task, track, slice(model.signals.start))
        except InfeasibleError:
            continue
        if alone.unexplained:
            doubts.append(f"{name} was not fitted: {unexplained_motion(alone.unexplained)}")
        else:
            tracks.append(Track(track.nodes, alone.result.states))
    values = None
    for kinds in (model.uncertain, model.offsets, model.lacking) if tracks else ():
        if model.spread[kinds].any():
            found = Fit.of(task.assuming(values), Track.joined(tracks), kinds)
            values = found.values if found.is_news else values
    return values, doubts


def completed(task: Task, log: Log) -> Log:
    """Return a log of any rate and any sensors as one that has every state, once a period."""
    model = task.model
    track = Track.of(task, log, on_ticks=True)
    result = Fit.of(task, track, slice(model.signals.start)).result
    nodes = track.nodes
    ticks = np.arange(np.floor(nodes.periods[-1] + SAME_TIME) + 1)
    rows = np.searchsorted(nodes.periods, ticks - SAME_TIME)
    modes = np.append(result.modes, model.mode_after[result.modes[-1]])
    return Log(
        times=model.period * ticks,
        states=result.states[rows],
        inputs=means_between(ticks, nodes.periods, nodes.inputs),
        modes=np.array(model.source_mode, np.int32)[modes[rows]],
        outcome=log.outcome,
    )
