"""Systems that are given no schedule, and whose best modes learning must find."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pwmpc_ros import learn, load_scenario, run
from pwmpc_ros.systems.gearbox import GEARS
from support.walks import scenario


def learned(name):
    iterations = learn(scenario(name))
    assert run(scenario(name), iterations[-1].trajectory).reached_goal
    return iterations[0].trajectory, iterations[-1].trajectory


def least_seconds_over_300_m():
    """Accelerate in the strongest gear, and brake at the last moment, in continuous time."""

    def accelerating(_, state):
        v = state[1]
        drive = max(peak * np.exp(-(((v - at) / width) ** 2)) for peak, at, width in GEARS.values())
        return [v, drive - 0.001 * v**2]

    def must_brake(_, state):
        return state[0] + np.log(1 + 0.001 * state[1] ** 2 / 4) / 0.002 - 300

    must_brake.terminal = True
    way = solve_ivp(accelerating, (0, 60), [0, 0], events=must_brake, rtol=1e-9, max_step=0.1)
    return way.t[-1] + np.arctan(way.y[1, -1] * np.sqrt(0.001 / 4)) / np.sqrt(0.001 * 4)


def test_the_gearbox_learns_to_shift_and_comes_within_a_step_of_the_optimum():
    first, best = learned("gearbox")
    assert set(first.modes) < set(best.modes)
    assert best.steps == np.ceil(least_seconds_over_300_m() / 0.25) == 86


def test_a_stalled_plain_learner_finds_the_second_gear_within_its_ticks():
    first, *_, best = learn(load_scenario("gearbox", {"learning": {"replan": False}}))
    assert set(first.trajectory.modes) < set(best.trajectory.modes)
    assert best.steps < 97  # The least in first gear alone.


def test_the_pusher_learns_a_quick_push_and_slips_only_outside_its_cone():
    _, best = learned("pusher")
    assert best.steps <= 31
    slipped = np.diff(best.states[:, 3])
    assert slipped[best.modes[:-1] == 0] == pytest.approx(0, abs=1e-9)
    assert (slipped[best.modes[:-1] == 1] > 0).all()
    assert (slipped[best.modes[:-1] == 2] < 0).all()


def test_the_race_car_learns_the_known_lap():
    assert learned("race_car")[1].steps <= 71
