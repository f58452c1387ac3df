"""The two comparisons that the parts are made of: single solves, and whole ticks."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.speed.answers import Answer, Scores, score
from benchmarks.speed.replay import BACK_ENDS, Job, replay
from benchmarks.speed.report import LABELS, TIME_COLUMNS, Report, milliseconds
from benchmarks.speed.workloads import Case, Episode, spaced
from pwmpc_ros.arrays import Array
from pwmpc_ros.simulation.loop import Rollout

COST_TOLERANCE = 1e-3
REBUILT = 25
SLOWEST_KEPT = 20


@dataclass(frozen=True)
class Entry:
    """One contender's results, for the problems whose indices are in `given`."""

    given: list[int]
    seconds: Array
    scores: Scores


@dataclass(frozen=True)
class Bench:
    """What every part shares.

    Attributes:
        passes: How often each call is timed. The least time counts.
        limit: Ends every episode at this tick.
        acados: The Python that has acados, or "".
    """

    report: Report
    out: Path
    passes: int
    limit: int | None
    acados: str

    def limited(self, episodes: Sequence[Episode]) -> list[Episode]:
        """Return `episodes`, cut to the limit."""
        return [replace(episode, limit=self.limit) for episode in episodes]

    def solves(
        self, title: str, source: Episode, cases: Sequence[Case], kind: str
    ) -> dict[str, Entry]:
        """Give every contender `cases`, and IPOPT rebuilt a sample. See `Job` for `kind`."""
        replays, scenario, rebuilt = {}, source.scenario, min(REBUILT, self.limit or REBUILT)
        for name in LABELS if self.acados else BACK_ENDS:
            indices = spaced(range(len(cases)), rebuilt if name == "ipopt_rebuilt" else len(cases))
            job = Job(name, scenario.name, kind, {i: cases[i] for i in indices}, self.passes)
            replays[name] = replay(job) if name in BACK_ENDS else replay(job, self.acados)
        answers = {name: each.answers for name, each in replays.items()}
        scores = score(scenario.task.model.stages, [problem for problem, _ in cases], answers)
        entries = {n: Entry(list(a), _own_seconds(a), scores[n]) for n, a in answers.items()}

        rows = []
        for name, entry in entries.items():
            whole = np.array([answer.seconds for answer in answers[name].values()])
            times = milliseconds(entry.seconds)
            rows.append(
                [
                    LABELS[name],
                    len(entry.given),
                    *times,
                    slowdown(entries, name),
                    1e3 * whole.mean(),
                    replays[name].build_seconds,
                    replays[name].peak_memory,
                ]
            )
        header = ["Solver", "Problems", *TIME_COLUMNS, "Over default", "From Python, ms"]
        self.report.table(f"{title}, one solve:", [*header, "Set-up, s", "Peak, MB"], rows)
        self.report.table(
            f"{title}, the answers:",
            [
                "Solver",
                "Failed",
                "Worst defect",
                "Worst violation",
                "Over 0.1% dearer",
                "Worst excess, %",
                "First input off by",
            ],
            ([LABELS[name], *_quality(entry.scores)] for name, entry in entries.items()),
        )
        self.report.panel(f"{title}: one solve", {LABELS[n]: e.seconds for n, e in entries.items()})
        self._keep_the_hardest(title.lower().replace(" ", "-"), cases, entries["compiled"])
        return entries

    def timed(self, episodes: Sequence[Episode], name: str) -> tuple[Array, list[Rollout]]:
        """Return each tick's seconds in each pass, `(passes, ticks)`, and the rollouts."""
        solver, seconds = BACK_ENDS[name](episodes[0].stages), []
        for _ in range(self.passes):
            rollouts = [episode.run(solver) for episode in episodes]
            seconds.append(np.concatenate([rollout.tick_seconds for rollout in rollouts]))
        return np.array(seconds), rollouts

    def ticks(self, title: str, episodes: Sequence[Episode], *names: str) -> dict[str, Array]:
        """Close the loop on each of the back ends `names`, and return their ticks' seconds."""
        ticks, rows = {}, []
        for name in names:
            passes, rollouts = self.timed(episodes, name)
            ticks[name] = passes.min(axis=0)
            rows.append(
                [
                    LABELS[name],
                    len(ticks[name]),
                    *milliseconds(ticks[name]),
                    1e3 * passes.max(),
                    f"{sum(rollout.reached_goal for rollout in rollouts)} of {len(rollouts)}",
                    sum(rollout.fallback_ticks for rollout in rollouts),
                    max(rollout.max_violation for rollout in rollouts),
                ]
            )
        outcome = ["Worst of any pass, ms", "Arrived", "Fallback ticks", "Worst violation"]
        header = ["Solver", "Ticks", *TIME_COLUMNS, *outcome]
        self.report.table(f"{title}, the whole tick:", header, rows)
        self.report.panel(f"{title}: the whole tick", {LABELS[n]: s for n, s in ticks.items()})
        return ticks

    def _keep_the_hardest(self, name: str, cases: Sequence[Case], ours: Entry) -> None:
        """Save the default's slowest and worst solved cases by index, for whoever tunes it."""
        poor = (ours.scores.failed > 0) | (ours.scores.excess > COST_TOLERANCE)
        indices = [*np.argsort(-ours.seconds)[:SLOWEST_KEPT], *np.flatnonzero(poor)]
        hardest = {int(index): cases[index] for index in indices}
        (self.out / f"hardest-{name}.pickle").write_bytes(pickle.dumps(hardest))


def slowdown(entries: Mapping[str, Entry], name: str) -> float:
    """Return a contender's mean time over the default's, on the same problems; NaN if not run."""
    if name not in entries:
        return np.nan
    return entries[name].seconds.mean() / entries["compiled"].seconds[entries[name].given].mean()


def worst(values: Array) -> float:
    """Return the largest value that is not NaN, or NaN."""
    return float(np.fmax.reduce(values))


def _own_seconds(answers: Mapping[int, Answer]) -> Array:
    """Return the times that ratios rest on: by the contender's own clock where it has one."""
    return np.array([np.fmin(a.inner_seconds, a.seconds) for a in answers.values()])


def _quality(scores: Scores) -> list[object]:
    return [
        int(scores.failed.sum()),
        worst(scores.defect),
        worst(scores.violation),
        int((scores.excess > COST_TOLERANCE).sum()),
        100 * worst(scores.excess),
        worst(scores.input_error),
    ]
