"""Algorithm 1 of Rosolia and Ames: a feedback policy from one feasible trajectory."""

import math
from collections.abc import Sequence

from pwmpc_ros.control import edits
from pwmpc_ros.control.candidates import Candidate, Evaluator
from pwmpc_ros.control.route import Outline, Route
from pwmpc_ros.control.search import Search
from pwmpc_ros.control.settings import Settings
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.solvers.problem import Solver


class Policy:
    """Each tick, plans from the estimated state to a state further along a stored trajectory.

    `route` is the trajectory that it sets out on, and `safe_set` holds others of the same task.
    `deadline` is for a policy that is made within a tick.

    Attributes:
        outline: The next tick's first candidate. Its `target_index` is `k`, and its `way` is `n`.
        tracking: Whether the baseline drives in its place.
    """

    outline: Outline
    tracking = False

    def __init__(
        self,
        route: Route,
        solver: Solver,
        settings: Settings,
        safe_set: Sequence[Route] = (),
        deadline: float = math.inf,
    ) -> None:
        self.route = route
        self.evaluator = Evaluator(route, solver, settings, deadline)
        self._search = Search(self.evaluator, [route, *safe_set], settings)
        self._horizon = settings.horizon
        self._candidates = settings.candidates
        self.seek(0)

    @property
    def position(self) -> int:
        """The stored step that the next tick stands for."""
        return max(self.outline.target_index - self.outline.way, 0)

    @property
    def done(self) -> bool:
        """Whether the last step of the way has been taken, so that it only rests."""
        return self.outline.way == 0

    @property
    def settling(self) -> bool:
        """Whether it has only just come to rest, and doubts that it can stay at the goal so."""
        return self._search.patience.in_doubt

    def seek(self, position: int) -> None:
        """Go on from the stored step `position`, with no memory of the ticks before."""
        self.outline = self.route.outline(position, self._horizon)
        self.evaluator.rest.follow(None)
        self._search.forget()

    def step(self, belief: Belief, deadline: float) -> Candidate:
        """Run one tick of Algorithm 1. Its step 3 is to apply the winner's first input."""
        self.evaluator.begin(belief, deadline)
        self.outline = self._adapted(self.outline, belief)
        winner = self._cheapest_target()
        winner = self._searched(winner, belief)
        self._follow(winner.outline)
        return winner

    def skip(self) -> None:
        """Let a tick pass without a measurement, as though the last plan were followed."""
        self._follow(self.outline)

    def _cheapest_target(self) -> Candidate:
        """Step 1: try `tF = k + m` for `m = 0 .. M-1`, and stop when the cost rises."""
        search = self._search
        winner = self.evaluator.solve_firmly(search.from_here(self.outline))
        for _ in range(1, self._candidates):
            further = search.from_here(winner.outline.shifted(self._horizon))
            if further.way == 0 or not search.is_legal(further, self.route.task.rules):
                break
            candidate = self.evaluator.solve(further, optional=True)
            if not candidate.feasible or candidate.rank > winner.rank:
                break
            winner = candidate
        return winner

    def _follow(self, outline: Outline) -> None:
        """Step 2: move the target on or, at the route's end, shrink the horizon."""
        self._search.note_step(int(outline.modes[0]))
        self.outline = outline.shifted(self._horizon)

    def _adapted(self, outline: Outline, belief: Belief) -> Outline:
        """Our addition: wait for a switch that is late, and hold a goal that no one mode holds."""
        if self.done and self.route.task.model.chosen and not self.evaluator.rest.can_be_held:
            return edits.cycling(outline, belief, self._search.visit)
        return self._search.awaiting_the_switch(outline)

    def _searched(self, winner: Candidate, belief: Belief) -> Candidate:
        """Our addition: try other sequences of modes, unless the plant is past a finish line."""
        holdable = self.evaluator.rest.can_be_held
        if self.done and not holdable and self.route.task.at_goal(belief.state):
            return winner
        return self._search.improve(winner, self.outline)
