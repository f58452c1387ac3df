"""Decides when a controller must give up."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.control.candidates import Candidate
from pwmpc_ros.model.model import Model
from pwmpc_ros.solvers.problem import ALLOWED_VIOLATION

FALLEN_TICKS = 3


class Guard:
    """Watches the plans of one episode.

    A fall is a state that is outside its bounds for `FALLEN_TICKS` ticks in a row, with no plan
    that brings it back in a step. A fallback counts only if the old plan no longer holds from the
    measured state: one that still does is as safe as a new one.
    """

    def __init__(self, model: Model, fallback_ticks: int) -> None:
        self._model = model
        self._fallback_ticks = fallback_ticks
        self._fallbacks = 0
        self._outside = 0

    def objection(self, plan: Candidate) -> str:
        """Return why `plan` may not be followed, or "" if it may."""
        if plan.solution.feasible:
            self._fallbacks = 0
            self._outside = 0
            return ""
        states = plan.solution.states
        if not (np.isfinite(states[0]).all() and np.isfinite(plan.solution.inputs[0]).all()):
            return "the state or its input is not finite"
        fall = self._fall(states[:2])
        self._outside = self._outside + 1 if fall else 0
        self._fallbacks = self._fallbacks + 1 if plan.fallback else 0
        if self._fallbacks > self._fallback_ticks:
            return fall or f"the solver was late or failed on {self._fallbacks} ticks in a row"
        return fall if self._outside >= FALLEN_TICKS else ""

    def _fall(self, states: Array) -> str:
        """Name a state that is out of bounds both now and at the next step, if there is one."""
        model = self._model
        lower = model.lower[: model.nx]
        upper = model.upper[: model.nx]
        inside = (lower - ALLOWED_VIOLATION <= states) & (states <= upper + ALLOWED_VIOLATION)
        for i in np.flatnonzero(~inside.any(axis=0)):
            name = model.state_names[i]
            bounds = f"[{lower[i]:g}, {upper[i]:g}]"
            return f"a fall: {name} is {states[0, i]:.3g}, and cannot return to {bounds}"
        return ""
