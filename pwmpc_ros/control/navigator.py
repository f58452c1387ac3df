"""Finds the way from what the plant is doing onto the route that an order calls for."""

import math
from collections import Counter
from collections.abc import Generator, Iterable, Iterator

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.candidates import Candidate, Evaluator
from pwmpc_ros.control.moves import Moves
from pwmpc_ros.control.objectives import Feasibility
from pwmpc_ros.control.orders import Follow, GoTo, Order
from pwmpc_ros.control.outline import Outline
from pwmpc_ros.control.route import Route, Tail
from pwmpc_ros.control.safe_set import SafeSet
from pwmpc_ros.control.tuning import TUNING
from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model import judge
from pwmpc_ros.model.equilibrium import Equilibrium
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning.goals import WayPlanner
from pwmpc_ros.search.budget import Budget
from pwmpc_ros.search.search import Search
from pwmpc_ros.solvers.problem import Solution

_STOP_AHEAD = (0.4, 0.2, 0.7)
"""Where a place to stand must be sought, these are the shares of the present plan to try."""

_LANDING_HORIZONS = 1.5
"""A cruise turns into the way to its goal once that is this many horizons ahead."""

_SPAN = 1.05
"""The stored trajectory serves a way that is at most this many times as long as its own."""

Ticks = Generator[Candidate | None, None, bool]
"""A part of an order. It yields once a tick, with any plan that joins a new route, and returns
whether it succeeded."""


class Navigator:
    """Carries out one order, over as many ticks as it takes. Meanwhile the old route is followed.

    Attributes:
        done: Whether the route in force is the order's last.
        has_given_up: Whether it has found that the order cannot be carried out.
        refusal: Why the order has not been carried out, or "".
    """

    _present: Candidate
    _budget: Budget
    _settled: bool

    def __init__(
        self, order: Order, evaluator: Evaluator, planner: WayPlanner, wins: Counter[str]
    ) -> None:
        self._evaluator = evaluator
        self._planner = planner
        self._moves = Moves(evaluator).to_feasibility()
        self._wins = wins
        self.done = False
        self.has_given_up = False
        self.refusal = ""
        if isinstance(order, GoTo):
            self._ticks = self._go_to(order.task)
        elif isinstance(order, Follow):
            self._ticks = self._keep_to(order.route)
        else:
            self._ticks = self._stop()

    @property
    def _safe_set(self) -> SafeSet:
        return self._evaluator.safe_set

    def step(self, present: Candidate, settled: bool, budget: Budget) -> Candidate | None:
        """Return a feasible plan onto a new route, or None to go on with the `present` one."""
        self._present = present
        self._settled = settled
        self._budget = budget
        return next(self._ticks, None)

    def close(self) -> None:
        """Give the order up."""
        self._ticks.close()

    def _stop(self) -> Ticks:
        """Come to rest, and try again and again if that cannot be done yet."""
        yield from self._come_to_rest(last=True)
        return True

    def _keep_to(self, gait: Route) -> Ticks:
        """Join a gait, by way of a stand if need be."""
        if (yield from self._join([gait], last=True)):
            return True
        yield from self._stand_first()
        if (yield from self._join([gait], last=True)):
            return True
        return self._refuse("it cannot keep that speed: no way onto the gait was found")

    def _go_to(self, task: Task) -> Ticks:
        """Go on the move if there is a way, and else from a stand. Stop past a finish line."""
        if not (yield from self._head_for(task)):
            yield from self._stand_first()
            if not ((yield from self._head_for(task)) or (yield from self._plan_from_rest(task))):
                return False
        while self._present.outline.way and self._present.outline.route.tail is Tail.FINISH:
            yield None
        if self._present.outline.route.tail is Tail.FINISH:
            for _ in range(self._evaluator.longest_way // TUNING.pause):
                if (yield from self._join(self._stands(within=task), last=True)):
                    break
                yield from [None] * TUNING.pause
        return True

    def _head_for(self, task: Task) -> Ticks:
        """Join what is known to lead to the goal. Cruise towards one that is out of its reach."""
        present = self._present.outline
        if present.route.task is task:
            self.done = True
            return True
        stored = self._safe_set.stored_to(task)
        way = self._way_to(task)
        span = self._way_to(task, stored.lead.states[0]) if stored else 0.0
        if way * span < 0:  # The stored trajectory comes from the other side.
            stored = None
        along_stored = [stored] if stored and abs(way) <= _SPAN * abs(span) else []
        if (yield from self._join(along_stored, last=True)):
            return True
        gaits = self._safe_set.cruises(way)
        if not gaits or abs(way) <= self._landing_distance(gaits[0]):
            return (yield from self._join([self._stand_at(task)], last=True))
        if not (yield from self._join(gaits)):
            return False
        return (yield from self._cruise(task, gaits[0], stored))

    def _cruise(self, task: Task, quickest: Route, stored: Route | None) -> Ticks:
        """Go on along a gait, change up to the `quickest`, and turn into a way to the goal."""
        direction = np.sign(self._way_to(task))
        landings = [*filter(None, [stored]), self._stand_at(task)]
        while True:
            left = direction * self._way_to(task)
            reach = self._landing_distance(self._present.outline.route)
            if left <= reach / 3:
                return False
            if left <= reach:
                if (yield from self._join(landings, last=True)):
                    return True
            elif reach < self._landing_distance(quickest) < left:
                yield from self._join([quickest])
            yield None

    def _plan_from_rest(self, task: Task) -> Ticks:
        """Plan a whole trajectory. With a deadline to keep, that is done beside the ticks."""
        stand = self._present.outline.route.lead.states[-1]
        with self._planner.planning(
            task.moved(start=stand), self._budget.deadline < math.inf
        ) as way:
            while not way.done():
                yield None
        try:
            route = self._safe_set.route(task, way.result())
        except PwmpcError as error:
            return self._refuse(f"it cannot go there: {error}")
        self.done = True
        yield self._solved(Outline.along(route, 0, self._evaluator.horizon))
        return True

    def _stand_first(self) -> Ticks:
        yield from self._come_to_rest(last=False)
        while not (self._settled and not self._present.outline.way):
            yield None
        return True

    def _come_to_rest(self, last: bool) -> Ticks:
        """Join a stand. Near the end of a route that stands, only a quicker way is any better."""
        while True:
            present = self._present.outline
            route = present.route
            ends_at_rest = (
                present.ends_the_route and route.tail is Tail.STAND and route.hold.is_still
            )
            near = ends_at_rest and self._safe_set.is_short(self._way_to(route.task))
            longest = present.way - 1 if near else math.inf
            if longest >= 0 and (yield from self._join(self._stands(), last, longest)):
                return True
            if ends_at_rest:
                self.done = last
                return True
            self.refusal = "it cannot stop: " + (
                "no way to a stand has been found yet, so it goes on"
                if self._safe_set.equilibria
                else "the system has no state in which it stays at rest"
            )
            yield from [None] * TUNING.pause

    def _join(
        self, routes: Iterable[Route], last: bool = False, longest: float = math.inf
    ) -> Ticks:
        """Search for a feasible plan onto the first of `routes` that has one."""
        objective = Feasibility(self._evaluator)
        for route in routes:
            search = Search(self._moves, objective, wins=self._wins)
            best = self._holding(route)
            while not search.exhausted:
                objective.begin(best, longest)
                best = search.improve(best, self._budget)
                if best.feasible:
                    self.done = last
                    self.refusal = ""
                    yield best
                    return True
                if not search.exhausted:
                    yield None
                    best = best._replace(outline=best.outline.shifted(self._evaluator.horizon))
        return False

    def _holding(self, route: Route) -> Candidate:
        """Return the candidate that a search for `route` begins from, which has no way to go."""
        outline = Outline.along(route, route.lead.steps, 0)
        state = self._evaluator.belief.state
        if not route.cycle and judge.goal_distance(route.task, state) <= TUNING.doubtful:
            return self._solved(outline)
        if route.lead.steps or route.cycle:
            outline = Outline.along(route, 0, 0)
        return Candidate(outline, Solution(route.solver.stages, outline.table), math.inf)

    def _solved(self, outline: Outline) -> Candidate:
        evaluator = self._evaluator
        return evaluator.solve(evaluator.history.from_here(outline, evaluator.belief), self._budget)

    def _stands(self, within: Task | None = None) -> Iterator[Route]:
        """Yield places to rest: where the plant is, if it all but stands, and then those ahead."""
        belief = self._evaluator.belief
        task = self._safe_set.task
        if here := self._safe_set.stand_at(belief):
            yield here
        for share in _STOP_AHEAD if task.model.extension.rest_near else _STOP_AHEAD[:1]:
            present = self._present.outline
            for stand in self._safe_set.stands_near(present.states[round(share * present.way)]):
                if within is None or judge.arrived(within, stand.lead.states[-1]):
                    yield stand

    def _stand_at(self, task: Task) -> Route:
        """Return the route that is only the goal of `task`."""
        end = task.nearest_goal(self._safe_set.routes[0].lead.states[-1])
        mode = task.model.mode_of(end, choice=self._evaluator.belief.mode)
        return self._safe_set.route(task, Equilibrium(end, task.model.idle, mode).trajectory())

    def _way_to(self, task: Task, state: Array | None = None) -> float:
        """Return how far the goal lies along the symmetry from the plant, or from `state`."""
        symmetry = self._safe_set.symmetry
        state = self._evaluator.belief.state if state is None else state
        return symmetry.travel(state, task.nearest_goal(state)) if symmetry else 0.0

    def _landing_distance(self, gait: Route) -> float:
        assert gait.cycle and self._safe_set.symmetry
        per_step = abs(gait.cycle.shift[self._safe_set.symmetry.pivot]) / gait.cycle.loop.steps
        return float(per_step * _LANDING_HORIZONS * self._evaluator.horizon)

    def _refuse(self, reason: str) -> bool:
        self.refusal = reason
        self.has_given_up = True
        return False
