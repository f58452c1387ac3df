"""The controller's settings."""

from dataclasses import dataclass

MAX_HORIZON = 2000
CONTROLLERS = ("iterative", "tracking", "paper")


@dataclass(frozen=True)
class Settings:
    """How the controller runs. Each field is a key under `controller:` in a scenario.

    Attributes:
        kind: "iterative" for Algorithm 1 with our additions, "paper" for it with the paper's
            candidates alone, or "tracking" for the baseline.
        horizon: `N`, the steps that a plan looks ahead.
        candidates: `M`, the most targets that a tick tries.
        solver: "compiled", "interpreted" or "ipopt".
        fallback_ticks: For how many ticks in a row the last good plan may stand in for a late or
            failed solve. One more is a fault.
        backoff: By how many standard deviations of the state a plan keeps clear of its limits.
        switches: How many other mode sequences a tick may try, to lower a feasible plan's cost.
        budget: How many factorisations of a horizon's plan a tick may take; 0 for no limit.
    """

    kind: str = "iterative"
    horizon: int = 30
    candidates: int = 1
    solver: str = "compiled"
    fallback_ticks: int = 5
    backoff: float = 2.0
    switches: int = 0
    budget: int = 0
