"""Random orders at random ticks, to every bundled system, against checks that use no judge."""

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.scenario.system_files import bundled_systems

SLOW = 1e-3
"""The default tolerance on the model. A system at rest moves by less than this in a tick."""

GOALS = {
    "cart_pole": lambda rng: {"x": rng.uniform(-0.3, 0.3)},
    "gearbox": lambda rng: {"s": rng.uniform(300, 900)},
    "hoist": lambda rng: {"x": rng.uniform(0, 2)},
    "hopper": lambda rng: {"x": rng.uniform(2.5, 3.5)},
    "lqr": lambda rng: {"x1": rng.uniform(-5, 5)},
    "piecewise_affine": lambda rng: {"x1": 0, "x2": 0},
    "pusher": lambda rng: {"x": rng.uniform(0.2, 0.3)},
    "race_car": lambda rng: {"s": rng.uniform(20, 30), "v": 0},
    "rimless_wheel": lambda rng: {"n": int(rng.integers(4, 9))},
    "slip": lambda rng: {"px": rng.uniform(-6, 14)},
    "slip3d": lambda rng: dict(zip(("px", "py"), rng.uniform(-3, 3, 2), strict=True)),
}


def test_every_bundled_system_is_tried():
    assert GOALS.keys() == set(bundled_systems())


class Operator:
    """Gives orders, and remembers what they allow."""

    def __init__(self, name, scenario, rng):
        self._name = name
        self._rng = rng
        self._task = scenario.task
        self.controller = scenario.make_controller(wait_for_start=True)
        self._forget()

    def give(self, kind):
        """An order that is refused changes nothing."""
        controller = self.controller
        try:
            if kind == "start":
                controller.start()
            elif kind == "stop":
                controller.stop()
            elif kind == "go_to":
                goal = GOALS[self._name](self._rng)
                controller.go_to(goal)
                self.goal = goal
            elif kind == "velocity":
                controller.velocity(self._rng.uniform(-1, 1.5))
            else:
                controller.reset()
                self._forget()
        except PwmpcError as error:
            assert str(error)
            return False
        self.may_move = kind not in ("stop", "reset")
        return True

    def is_at_the_goal(self, state):
        names = self._task.model.state_names
        if self.goal is None:
            return self._task.goal_error(state) <= SLOW
        return all(abs(state[names.index(n)] - value) <= SLOW for n, value in self.goal.items())

    def _forget(self):
        self.goal = None
        self.may_move = False


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", GOALS)
def test_none_moves_unasked_none_claims_falsely_and_each_ends_at_rest_or_says_why(name, seed):
    rng = np.random.default_rng([seed, len(name)])
    scenario = load_scenario(name)
    plant = scenario.make_plant()
    operator = Operator(name, scenario, rng)
    steps = operator.controller.trajectory.steps
    kinds = rng.choice(
        ["start", "stop", "go_to", "velocity", "reset"], 6, p=[0.3, 0.2, 0.3, 0.1, 0.1]
    )
    ticks = np.cumsum(rng.integers(1, steps, 7)).tolist()
    orders = dict(zip(ticks, [*kinds, "stop"], strict=True))
    rested_at = None
    for tick in range(ticks[-1] + 300):
        if tick in orders and operator.give(orders[tick]) and operator.may_move:
            rested_at = None
        state = plant.state.copy()
        decision = operator.controller.step(plant.observe())
        if decision.fault:
            assert decision.fault_code and decision.command is None
            return
        plant.apply(decision.command)
        plant.advance()
        if decision.goal_reached:
            assert operator.is_at_the_goal(state), tick
        if decision.at_rest:
            assert abs(plant.state - state).max() <= 2 * SLOW, tick
        if rested_at is None and decision.at_rest and not operator.may_move:
            rested_at = state
        if rested_at is not None:
            assert abs(plant.state - rested_at).max() <= 5 * SLOW, tick
    assert decision.at_rest or decision.refusal
