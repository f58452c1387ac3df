"""A user's own loop around a controller, with orders at given ticks."""

import functools
from dataclasses import dataclass

import numpy as np

from pwmpc_ros import learn, load_scenario

NOISY = {"kind": "continuous", "noise": [0.002, 0.02]}


@dataclass
class Drive:
    """The true state and the sensed mode at each tick, and the controller's answer to them."""

    states: np.ndarray
    modes: list
    decisions: list

    def first(self, name, since=0):
        """The first tick from `since` on at which the decision's member `name` is true."""
        ticks = range(since, len(self.decisions))
        return next((tick for tick in ticks if getattr(self.decisions[tick], name)), None)

    @property
    def phases(self):
        """The phases that it went through, each once for each visit."""
        all_of_them = [decision.phase.value for decision in self.decisions]
        return [p for tick, p in enumerate(all_of_them) if not tick or p != all_of_them[tick - 1]]


def drive(controller, plant, ticks, orders=None, until=None):
    """Run for `ticks`, or until a fault, or until the member `until` is true after the last order.

    `orders` holds by tick a function of the controller.
    """
    orders = orders or {}
    states = []
    modes = []
    decisions = []
    for tick in range(ticks):
        if tick in orders:
            orders[tick](controller)
        states.append(plant.state.copy())
        modes.append(plant.mode)
        decision = controller.step(plant.observe())
        decisions.append(decision)
        done = until and tick >= max(orders, default=0) and getattr(decision, until)
        if decision.fault or done:
            break
        plant.apply(decision.command)
        plant.advance()
    return Drive(np.array(states), modes, decisions)


@functools.cache
def learned_gait():
    """The trajectory that `slip_min_time_robust` learns."""
    return learn(load_scenario("slip_min_time_robust"))[-1].trajectory
