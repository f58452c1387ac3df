"""The modes that a plant has been in, and so the ones that a plan may begin with."""

from dataclasses import replace

from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.sequence import Rules, Visit
from pwmpc_ros.search.edits import bridged
from pwmpc_ros.search.mode_sequence import Segment


class History:
    """Keeps outlines in step with the sensed mode.

    Attributes:
        visit: The mode of the last step, and how long it has lasted.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.visit = Visit()
        self._visit_before = Visit()

    def note_step(self, mode: int) -> None:
        """Count a step that is planned in `mode`."""
        if mode != self.visit.mode:
            self._visit_before = replace(self.visit)
        self.visit.step(mode)

    def steps_owed(self, belief: Belief, rules: Rules) -> int:
        """Return the fewest steps that a plan must stay in the sensed mode. That is at least 1."""
        lasted = self.visit.steps if self.visit.mode == belief.mode else 0
        return max(rules.dwell[belief.mode] - lasted, 1)

    def may_begin(self, mode: int, belief: Belief) -> bool:
        """Return whether the plant, as it is sensed, can take a step in `mode`."""
        return mode == belief.mode or mode in self._model.step_modes(belief.mode, belief.state)

    def from_here(self, outline: Outline, belief: Belief) -> Outline:
        """Return `outline` with a first mode that the plant can step in, as the paper has it."""
        if self.may_begin(outline.modes[0], belief):
            return outline
        return outline.relabelled(0, belief.mode)

    def aligned(self, outline: Outline, belief: Belief, rules: Rules) -> Outline:
        """Return `outline` for a plant that has switched late or early.

        A late switch puts the plan back by a step: cutting the next phase short could drop it
        whole. An early one gives the steps that were left to the new mode. A switch that was
        predicted across a delay may prove not to have happened, and is taken back.
        """
        if not outline.way or self.may_begin(outline.modes[0], belief):
            return outline
        before = self._visit_before
        if belief.mode == before.mode and self.visit.steps <= TUNING.unconfirmed_steps:
            self.visit = Visit(before.mode, before.steps + self.visit.steps)
        sequence = outline.sequence
        if belief.mode == self.visit.mode:
            return outline.retimed(bridged(rules, [Segment(belief.mode, 1, 0, 0), *sequence]))
        early = next((each.first for each in sequence[1:3] if each.mode == belief.mode), 1)
        return outline.relabelled(slice(early), belief.mode)

    def allows(self, outline: Outline, belief: Belief, rules: Rules) -> bool:
        """Return whether `outline` keeps the dwell times and the successors."""
        visit = self.visit
        modes = outline.modes[: outline.way + 1].tolist()
        if not outline.ends_the_route:
            index = outline.target_index
            modes += outline.route.knots(index + 1, index + max(rules.dwell) - 1)[0].tolist()
        if visit.mode < 0:
            return not rules.breach(modes)
        if modes[0] == belief.mode != visit.mode:  # The plant has switched.
            return not rules.breach(modes, 0)
        return not rules.breach([visit.mode, *modes], visit.steps - 1)
