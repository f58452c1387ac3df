"""Says what the controller cannot serve, while it goes on doing its best."""

import math

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.control.route import Tail
from pwmpc_ros.estimation.estimator import Belief
from pwmpc_ros.model import judge
from pwmpc_ros.model.model import Model
from pwmpc_ros.planning.diagnosis import describe_quantities
from pwmpc_ros.planning.symmetry import Symmetry

SETTLE_SECONDS = 8.0
"""How long it may try to come to rest at the goal."""

REACH_SECONDS = 2.0
"""How long the goal must seem out of reach. An estimate strays for a moment after a push."""

INFEASIBLE_SECONDS = 0.25
"""How long it may go without a feasible plan on the way."""

UNSAFE_SECONDS = 2.0
"""Two plans that break a constraint within this time are a trouble, even if not in a row."""


class Monitor:
    """Counts the ticks in a row that each trouble has lasted.

    Attributes:
        off_speed: How the plant has failed to keep the speed of its gait, or "".
    """

    def __init__(self) -> None:
        self._unsettled = 0
        self._out_of_reach = 0
        self._infeasible = 0
        self._since_unsafe = math.inf
        self._stalled = 0
        self._least_to_go = math.inf
        self._places: list[Array] = []
        self.off_speed = ""

    def note_place(self, state: Array, speed: float, symmetry: Symmetry, model: Model) -> None:
        """Take note of how far the plant has come, on a route that goes on at `speed`."""
        self._places.append(state)
        seconds = (len(self._places) - 1) * model.period
        if seconds >= model.paced(SETTLE_SECONDS):
            kept = float(symmetry.travel(self._places[0], state)) / seconds
            is_off = speed and abs(kept - speed) > abs(speed) / 2
            shown = round(kept, 2) + 0.0
            self.off_speed = f"its speed is {shown:.2f}, and not {speed:.2f}" if is_off else ""
            self._places = [state]

    def warning(self, winner: Candidate, belief: Belief) -> str:
        """Take note of a tick, and return its trouble in words, or ""."""
        outline = winner.outline
        route = outline.route
        task = route.task
        model = task.model
        slipping = False
        if belief.spread is not None and route.tail is Tail.STAND:
            route.hold.follow(belief)
            slipping = not route.hold.holds
        self._out_of_reach = self._out_of_reach + 1 if slipping else 0
        self._infeasible = 0 if winner.feasible or not outline.way else self._infeasible + 1
        self._since_unsafe += model.period
        unsafe_again = not winner.safe and self._since_unsafe < model.paced(UNSAFE_SECONDS)
        if not winner.safe:
            self._since_unsafe = 0.0
        if not outline.way:
            self._unsettled = 0 if judge.arrived(task, belief.state) else self._unsettled + 1
        elif outline.ends_the_route and (self._unsettled or outline.held_steps):
            self._unsettled += 1
        to_go = 0 if route.cycle else route.lead.steps - outline.target_index
        self._stalled = 0 if to_go < self._least_to_go or not to_go else self._stalled + 1
        self._least_to_go = min(to_go, self._least_to_go)

        if not (self._out_of_reach or self._unsettled or self._stalled or self._infeasible):
            return ""
        settling = model.paced(SETTLE_SECONDS)
        if self._out_of_reach * model.period > model.paced(REACH_SECONDS):
            estimate = describe_quantities(model, belief.estimate)
            return f"the goal is out of reach: no input holds it with the estimate {estimate}"
        if self._unsettled * model.period > settling:
            return f"it cannot settle: it is not at the goal after {settling:g} s near it"
        if self._stalled * model.period > settling:
            return f"it cannot settle: it has got no further for {settling:g} s"
        if unsafe_again:
            return "no plan keeps the constraints"
        if self._infeasible * model.period > model.paced(INFEASIBLE_SECONDS):
            return "no plan reaches the stored trajectory"
        return ""
