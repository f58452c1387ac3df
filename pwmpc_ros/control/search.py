"""Looks beyond Algorithm 1's own candidates, when none of those is feasible."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pwmpc_ros.control import edits
from pwmpc_ros.control.candidates import Candidate, Evaluator
from pwmpc_ros.control.patience import Patience
from pwmpc_ros.control.route import Outline, Route
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.model.sequence import Rules, Visit
from pwmpc_ros.solvers.stages import RowKind

_PROGRESS = 0.8
"""A search goes on from a plan that is not feasible if it has this share of the slack, or less."""


class Search:
    """A local search over outlines. Every outline ends on the safe set, so each is a candidate.

    A candidate replaces the winner only if it ranks better. So the search can add to the paper's
    guarantees, and never takes from them.

    Attributes:
        visit: The mode of the last step, and how long it has lasted.
        patience: What holds a search back near the goal.
    """

    def __init__(self, evaluator: Evaluator, safe_set: Sequence[Route], settings: Settings) -> None:
        self._evaluator = evaluator
        self._model = evaluator.task.model
        self._safe_set = safe_set
        self._cheapest = min(safe_set, key=lambda route: route.cost_to_go[0])
        self._horizon = settings.horizon
        self._switches = settings.switches
        self._longest = TUNING.longest_way * max(settings.horizon, TUNING.rest_steps)
        self._tried: set[tuple[Route, int, int, bytes]] = set()
        self.forget()

    def forget(self) -> None:
        """Begin a new episode."""
        self.visit = Visit()
        self._visit_before = Visit()
        self._pause = 0
        self._slack = 0.0
        self._turn = 0
        self.patience = Patience()

    def note_step(self, mode: int) -> None:
        """Count a step that is planned in `mode`."""
        if mode != self.visit.mode:
            self._visit_before = replace(self.visit)
        self.visit.step(mode)

    def from_here(self, outline: Outline) -> Outline:
        """Return `outline` with a first mode that the plant, as it is sensed, can step in."""
        belief = self._evaluator.belief
        first = outline.modes[0]
        if first == belief.mode or first in self._model.step_modes(belief.mode, belief.state):
            return outline
        return outline.relabelled(0, belief.mode)

    def awaiting_the_switch(self, outline: Outline) -> Outline:
        """Return `outline` a step later, if a real plant is still in the mode that it should leave.

        Cutting the next phase short instead could drop it whole, which only a model can follow. A
        switch that was predicted across a delay may prove not to have happened, and is taken back.
        """
        belief = self._evaluator.belief
        if belief.spread is None or not outline.way or self.from_here(outline) is outline:
            return outline
        before = self._visit_before
        if belief.mode == before.mode and self.visit.steps <= TUNING.unconfirmed_steps:
            self.visit = Visit(before.mode, before.steps + self.visit.steps)
        return edits.delayed(outline, belief.mode) if belief.mode == self.visit.mode else outline

    def is_legal(self, outline: Outline, rules: Rules) -> bool:
        """Return whether `outline` keeps the dwell times and the successors."""
        visit = self.visit
        modes = outline.modes[: outline.way + 1].tolist()
        if not outline.ends_the_route:
            index = outline.target_index + 1
            modes += outline.route.stored.modes[index : index + max(rules.dwell)].tolist()
        if visit.mode < 0:
            return not rules.breach(modes)
        if modes[0] == self._evaluator.belief.mode != visit.mode:  # The plant has switched.
            return not rules.breach(modes, 0)
        return not rules.breach([visit.mode, *modes], visit.steps - 1)

    def improve(self, winner: Candidate, planned: Outline) -> Candidate:
        """Return the best candidate found. `planned` is what the last tick expected."""
        mode = self._evaluator.belief.mode
        surprised = self.from_here(planned) is not planned
        self._tried = {_key(winner.outline)}
        if surprised:
            winner = self._best(winner, edits.realigned(planned, mode, self.visit.mode))
        if self.patience.bears_with(winner, self._evaluator.belief):
            return winner
        if not winner.feasible:
            return self._repaired(winner, surprised)
        self._pause = 0
        if winner.outline.route is not self._cheapest:
            winner = self._best(winner, self._cheaper_route(winner), optional=True)
        if self._evaluator.belief.spread is not None:
            winner = self._best(winner, self._earlier_switch(winner))
        if self._switches:
            winner = self._explored(winner)
        return winner

    def _repaired(self, winner: Candidate, surprised: bool) -> Candidate:
        """Search until a plan is feasible. If none is, give up the target before a constraint."""
        outline = winner.outline
        only_misses = winner.safe and not outline.ends_the_route
        if only_misses and self._evaluator.deadline < math.inf and outline.ends_near_its_target:
            return winner  # A search could make the command late, and so cause the next miss.
        if only_misses and self._evaluator.belief.spread is not None:
            # The cost alone may have drawn it out of the target set.
            exact = self._evaluator.solve(outline, target_weight=TUNING.target_weight)
            if exact.feasible:
                return exact
        self._pause -= 1
        if self._pause <= 0 or surprised or _PROGRESS * _shortfall(winner) > self._slack:
            before = _shortfall(winner)
            winner = self._descend(winner)
            self._slack = _shortfall(winner)
            self._pause = 0 if self._slack < _PROGRESS * before else TUNING.repair_pause
        if winner.safe or winner.outline.rest or self._is_late():
            return winner
        careful = self._evaluator.solve(winner.outline, target_weight=TUNING.last_resort_weight)
        kept_more = careful.solution.violation < _PROGRESS * winner.solution.violation
        return careful if careful.safe or kept_more else winner

    def _descend(self, best: Candidate) -> Candidate:
        last_solve = self._evaluator.solved + TUNING.repair_solves
        centre = None
        while best is not centre:
            centre = best
            for group in self._neighbours(centre):
                best = self._best(best, group)
                if best.feasible or self._evaluator.solved >= last_solve or self._is_late():
                    return best
                if _shortfall(best) < _PROGRESS**3 * _shortfall(centre):
                    break
        return best

    def _neighbours(self, centre: Candidate) -> Iterator[Iterable[Outline]]:
        """Yield groups of outlines, the smallest changes first."""
        outline = centre.outline
        belief = self._evaluator.belief
        if not centre.safe:
            yield [edits.reclassified(outline, self._model)]
        if outline.way:
            yield [edits.stretched(outline, {0: 1}), edits.stretched(outline, {0: -1})]
            if outline.way < 2 * self._horizon:
                yield [outline.extended(self._horizon)]
            if len(self._safe_set) > 1 or self.visit.mode < 0:
                yield map(self._joining, self._safe_set)
            if not centre.safe:
                yield from _in_groups(edits.quick_cycles(outline, belief.state, self._horizon))
            yield [edits.rescaled(outline, factor) for factor in (1.25, 0.75)]
        yield edits.run_ups(outline.route, belief.state, belief.mode, self._horizon)
        if outline.ends_the_route and outline.way <= self._horizon:
            yield from _in_groups(edits.scheduled(outline.route, belief.state))
        if not outline.way:
            yield map(self._joining, self._safe_set)
            return
        for by in (1, 3):
            yield edits.retimings(outline, by)
        yield edits.moved_switches(outline)
        yield [edits.rescaled(outline, factor) for factor in (2.0, 0.5)]
        yield from _in_groups(edits.quick_cycles(outline, belief.state, self._horizon))
        yield [self._joining(outline.route)]

    def _cheaper_route(self, winner: Candidate) -> list[Outline]:
        """Return the ways onto the cheapest route and one other in turn, if they promise less."""
        self._turn = (self._turn + 1) % len(self._safe_set)
        outlines = map(self._joining, (self._cheapest, self._safe_set[self._turn]))
        return [
            each
            for each in outlines
            if each.route is not winner.outline.route
            and each.route.cost_to_go[each.target_index - each.way] < winner.cost
        ]

    def _earlier_switch(self, winner: Candidate) -> list[Outline]:
        """Return the plan with the switch half-way along it a step earlier, if a constraint binds.

        Backoff can make the last step of a stored phase dear. Each switch passes that knot once.
        """
        outline = winner.outline
        k = self._horizon // 2
        if k + 1 >= outline.way or outline.modes[k] == outline.modes[k + 1]:
            return []
        kinds = self._evaluator.solver.stages.row_kinds[outline.modes[k]]
        binds = (winner.solution.multipliers[k][kinds == RowKind.CONSTRAINT] > 0).any()
        if binds and outline.modes[k - 1] == outline.modes[k] == outline.modes[k - 2]:
            return [outline.relabelled(k, int(outline.modes[k + 1]))]
        return []

    def _explored(self, winner: Candidate) -> Candidate:
        """Try modes that the plan does not use, for as long as that lowers its cost."""
        last_solve = self._evaluator.solved + self._switches
        centre = None
        while winner is not centre:
            centre = winner
            for outline in self._other_modes(centre):
                if self._evaluator.solved >= last_solve:
                    return winner
                winner = self._best(winner, [outline], optional=True)
                if winner is not centre:
                    break
        return winner

    def _other_modes(self, centre: Candidate) -> Iterator[Outline]:
        """Yield `centre` with a knot that presses on an edge in another mode, the hardest first.

        Then yield it with each other mode that may be chosen, and with its switches moved. In
        minimum time, shorter phases come first: a further target shortens only the present one.
        """
        outline = centre.outline
        model = self._model
        in_time = self._evaluator.task.objective == "time"
        if in_time:
            yield from edits.hurried(outline)
        kinds = self._evaluator.solver.stages.row_kinds[outline.modes]
        pressure = (centre.solution.multipliers * (kinds == RowKind.REGION)).max(axis=1, initial=0)
        for k in np.argsort(-pressure[: outline.way]).tolist():
            if pressure[k] <= 0:
                break
            excess = model.region_excess(centre.solution.states[k], centre.solution.inputs[k])
            others = [mode for mode in np.argsort(excess).tolist() if mode != outline.modes[k]]
            yield from (outline.relabelled(k, mode) for mode in others[:1])
        for mode in sorted(model.chosen - {outline.modes[0]}):
            steps = self._evaluator.task.rules.dwell[mode]
            if steps < outline.way:
                yield outline.relabelled(slice(steps), mode)
        if in_time or model.chosen or len(model.mode_names) > len(model.system.modes):
            yield from edits.moved_switches(outline)

    def _joining(self, route: Route) -> Outline:
        belief = self._evaluator.belief
        return route.outline(route.nearest(belief.state, belief.mode), self._horizon)

    def _best(
        self, best: Candidate, outlines: Iterable[Outline], optional: bool = False
    ) -> Candidate:
        """Return the best of `best` and of those `outlines` that are legal and new."""
        for edited in outlines:
            outline = self.from_here(edited.extended(self._horizon - edited.way))
            key = _key(outline)
            if key in self._tried or outline.way > self._longest:
                continue
            if not self.is_legal(outline, self._safe_set[0].edit_rules):
                continue
            if self._is_late():
                break
            self._tried.add(key)
            candidate = self._evaluator.solve(
                outline, optional=optional, iteration_limit=TUNING.repair_iterations
            )
            if _is_better(candidate, best):
                best = candidate
        return best

    def _is_late(self) -> bool:
        deadline = self._evaluator.deadline
        return deadline < math.inf and time.monotonic() > deadline


def _in_groups(outlines: Iterator[Outline]) -> Iterator[list[Outline]]:
    while group := list(islice(outlines, TUNING.compared)):
        yield group


def _is_better(candidate: Candidate, best: Candidate) -> bool:
    if candidate.feasible or best.feasible:
        return candidate.rank < best.rank
    return _shortfall(candidate) < _shortfall(best)


def _shortfall(candidate: Candidate) -> float:
    """Return how far a plan is from feasible."""
    if candidate.feasible:
        return 0.0
    if not candidate.solution.consistent:
        return math.inf
    outline = candidate.outline
    task = outline.route.task
    solution = candidate.solution
    error = 0.0
    if outline.rest:
        error = task.goal_error(solution.states[-1])
    elif not solution.miss and not outline.ends_the_route:
        error = abs(solution.states[-1] - outline.route.stored.states[outline.target_index]).sum()
    return solution.slack + TUNING.target_weight * error


def _key(outline: Outline) -> tuple[Route, int, int, bytes]:
    modes = outline.modes[: outline.way + 1]
    return (outline.route, outline.target_index, outline.way, modes.tobytes())
