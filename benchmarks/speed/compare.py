"""The two comparisons that the parts are made of: single solves, and whole ticks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.speed.answers import Scores, score
from benchmarks.speed.replay import BACK_ENDS, Job, Replay, replay, stages_of
from benchmarks.speed.report import LABELS, TIME_COLUMNS, Report, milliseconds
from benchmarks.speed.workloads import Case, Episode, spaced
from pwmpc_ros.arrays import Array
from pwmpc_ros.simulation.rollout import Rollout
from pwmpc_ros.solvers.compiled import CompiledSolver

COST_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Entry:
    """One contender's results."""

    replay: Replay
    scores: Scores

    @property
    def given(self) -> list[int]:
        """The indices of its problems."""
        return list(self.replay.answers)

    @property
    def seconds(self) -> Array:
        """Its time for each."""
        return np.array([answer.seconds for answer in self.replay.answers.values()])


@dataclass(frozen=True)
class Bench:
    """What every part shares.

    Attributes:
        passes: How often each short call is timed. The least time counts.
        limit: Ends every episode at this tick.
        acados: The Python that has acados, or "".
    """

    report: Report
    passes: int
    limit: int | None
    acados: str

    def limited(self, episodes: Sequence[Episode]) -> list[Episode]:
        """Return `episodes`, cut to the limit."""
        return [replace(episode, limit=self.limit) for episode in episodes]

    def contest(
        self, system: str, cases: Sequence[Case], kind: str, samples: Mapping[str, int | None]
    ) -> dict[str, Entry]:
        """Give each contender in `samples` that many of `cases`, or all. See `Job` for the rest."""
        replays = {}
        for name, most in samples.items():
            if name not in BACK_ENDS and not self.acados:
                continue
            indices = spaced(range(len(cases)), most or len(cases))
            is_slow = name in BACK_ENDS and name != "compiled"
            passes = 1 if is_slow else self.passes
            job = Job(name, system, kind, {i: cases[i] for i in indices}, passes)
            replays[name] = replay(job) if name in BACK_ENDS else replay(job, self.acados)
        answers = {name: each.answers for name, each in replays.items()}
        scores = score(stages_of(system), [problem for problem, _ in cases], answers)
        return {name: Entry(each, scores[name]) for name, each in replays.items()}

    def solves(
        self, title: str, cases: Sequence[Case], kind: str, samples: Mapping[str, int]
    ) -> dict[str, Entry]:
        """Report every contender on the walker's `cases`. Those in `samples` get only that many."""
        entries = self.contest("slip", cases, kind, {name: samples.get(name) for name in LABELS})
        self.report.table(
            f"{title}, one solve:",
            ["Solver", "Problems", *TIME_COLUMNS, "Over default", "Peak, MB"],
            (
                [
                    LABELS[name],
                    len(entry.given),
                    *milliseconds(entry.seconds),
                    slowdown(entries, name),
                    entry.replay.peak_memory,
                ]
                for name, entry in entries.items()
            ),
        )
        header = ["Solver", "Failed", "Worst defect", "Worst violation", "Over 0.1% dearer"]
        self.report.table(
            f"{title}, the answers:",
            [*header, "Worst excess, %", "First input off by"],
            ([LABELS[name], *_quality(entry.scores)] for name, entry in entries.items()),
        )
        self.report.panel(f"{title}: one solve", {LABELS[n]: e.seconds for n, e in entries.items()})
        return entries

    def timed(self, episodes: Sequence[Episode]) -> tuple[Array, list[Rollout]]:
        """Return each tick's seconds in each pass, `(passes, ticks)`, and the rollouts."""
        solver = CompiledSolver(episodes[0].stages)
        seconds = []
        for _ in range(self.passes):
            rollouts = [episode.run(solver) for episode in episodes]
            seconds.append(np.concatenate([rollout.tick_seconds for rollout in rollouts]))
        return np.array(seconds), rollouts

    def ticks(self, title: str, episodes: Sequence[Episode]) -> Array:
        """Close the loop on the default solver, and return its ticks' seconds."""
        passes, rollouts = self.timed(episodes)
        ticks: Array = passes.min(axis=0)
        row = [
            len(ticks),
            *milliseconds(ticks),
            1e3 * passes.max(),
            f"{sum(rollout.reached_goal for rollout in rollouts)} of {len(rollouts)}",
            sum(rollout.fallback_ticks for rollout in rollouts),
        ]
        header = ["Ticks", *TIME_COLUMNS, "Worst of any pass, ms", "Arrived", "Fallback ticks"]
        self.report.table(f"{title}, the whole tick:", header, [row])
        return ticks


def slowdown(entries: Mapping[str, Entry], name: str) -> float:
    """Return a contender's mean time over the default's, on the same problems; NaN if not run."""
    if name not in entries:
        return np.nan
    return entries[name].seconds.mean() / entries["compiled"].seconds[entries[name].given].mean()


def worst(values: Array) -> float:
    """Return the largest value that is not NaN, or NaN."""
    return float(np.fmax.reduce(values))


def _quality(scores: Scores) -> list[object]:
    return [
        int(scores.failed.sum()),
        worst(scores.defect),
        worst(scores.violation),
        int((scores.excess > COST_TOLERANCE).sum()),
        100 * worst(scores.excess),
        worst(scores.input_error),
    ]
