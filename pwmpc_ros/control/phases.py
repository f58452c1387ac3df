"""The states of a mission, and all that leads from one to another."""

from enum import Enum, auto


class Phase(str, Enum):
    """What the controller is doing. `docs/architecture.md` draws how they follow each other."""

    WAITING = "waiting"
    """It holds the system where it found it, and has not been sent anywhere."""
    MOVING = "moving"
    STOPPING = "stopping"
    SETTLING = "settling"
    """The route is done, and the hold has yet to show that it will do."""
    HOLDING = "holding"
    """It holds a goal, or the place where it stopped."""
    RECOVERING = "recovering"
    """A disturbance has made it leave a hold, and it is on its way back."""
    FAULT = "fault"


class Event(Enum):
    """What a tick can bring about."""

    SET_OFF = auto()
    """It has joined a route that leads to a goal, or goes on at a speed."""
    BRAKED = auto()
    """It has begun to stop."""
    STEPPED = auto()
    """Its plan has a way to go."""
    ROUTE_DONE = auto()
    SETTLED = auto()
    SETTLED_UNSENT = auto()
    """The same, with no order so far."""
    FAILED = auto()


_LIVE = tuple(phase for phase in Phase if phase is not Phase.FAULT)
_AT_THE_END = (Phase.WAITING, Phase.SETTLING, Phase.HOLDING)
_ON_THE_WAY = (Phase.MOVING, Phase.STOPPING, Phase.RECOVERING)

TRANSITIONS: dict[Event, tuple[tuple[Phase, ...], Phase]] = {
    Event.SET_OFF: (_LIVE, Phase.MOVING),
    Event.BRAKED: (_LIVE, Phase.STOPPING),
    Event.STEPPED: (_AT_THE_END, Phase.RECOVERING),
    Event.ROUTE_DONE: (_ON_THE_WAY, Phase.SETTLING),
    Event.SETTLED: (_LIVE, Phase.HOLDING),
    Event.SETTLED_UNSENT: (_LIVE, Phase.WAITING),
    Event.FAILED: (_LIVE, Phase.FAULT),
}
"""For each event, the phases in which it counts, and the one that it leads to."""


def after(phase: Phase, event: Event) -> Phase:
    """Return the phase that `event` leads to. Only a reset leaves a fault."""
    sources, target = TRANSITIONS[event]
    return target if phase in sources else phase
