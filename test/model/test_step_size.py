import re

import numpy as np
import pytest
from scipy.linalg import expm

from pwmpc_ros import Mode, PwmpcError, System, Trajectory, load_scenario, run, symbols
from pwmpc_ros.model.step_size import overlong_steps
from pwmpc_ros.model.task import Task
from pwmpc_ros.planning.checks import faults
from pwmpc_ros.scenario.scenario_files import bundled_scenarios
from support.own_systems import force, sled, v


def motor(**options):
    """A DC motor whose current settles in 2 ms, under a period of 20 ms."""
    angle, w, current = states = symbols("angle w current")
    (volt,) = inputs = symbols("volt")
    rate = [w, 10 * current - 0.1 * w, (volt - current - 0.1 * w) / 0.002]
    system = System(
        name="motor",
        states=states,
        inputs=inputs,
        modes=[Mode("driven", rate=rate)],
        period=0.02,
        cost=angle**2 + volt**2,
        start=[1, 0, 0],
        goal=[0, 0, 0],
        **options,
    )
    return Task(system)


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_a_stiff_motor_is_found_and_the_advice_mends_it(integrator):
    (finding,) = overlong_steps(motor(integrator=integrator))
    assert "too long for mode 'driven': its dynamics have a time scale of 0.002 s" in finding

    mended = motor(integrator=integrator, substeps=int(re.search(r"substeps=(\d+)", finding)[1]))
    assert not list(overlong_steps(mended))
    generator = [[0, 1, 0, 0], [0, -0.1, 10, 0], [0, -50, -500, 500], [0, 0, 0, 0]]
    exact = expm(0.02 * np.array(generator)) @ [1, 1, 1, 2]
    assert mended.model.step([1, 1, 1], [2], 0) == pytest.approx(exact[:3], abs=0.01)


def test_the_check_and_a_run_both_say_that_the_step_is_too_long(caplog):
    task = motor(schedules=[[("driven", 10)]])
    assert any("the step is too long" in finding.text for finding in faults(task))
    run(load_scenario(task.model.system, {"controller": {"solver": "interpreted"}}))
    assert "the step is too long" in caplog.text


def test_a_stiff_mode_between_the_ends_is_found_on_a_trajectory():
    task = sled(snow={"rate": [v, force - 1e5 * v]}, goal=[0.5, 0])
    assert not list(overlong_steps(task))
    through_snow = Trajectory(np.array([[2.0, 0], [2, 0]]), np.zeros((1, 1)), np.array([1, 1]))
    (finding,) = overlong_steps(task, through_snow)
    assert "mode 'snow'" in finding
    assert "Take the fastest part as instantaneous" in finding


@pytest.mark.parametrize("name", bundled_scenarios())
def test_no_bundled_scenario_is_blamed(name):
    assert not list(overlong_steps(load_scenario(name).task))


@pytest.mark.parametrize("substeps", [0, 2.5, 101, "4"])
def test_a_bad_count_of_substeps_is_named(substeps):
    with pytest.raises(PwmpcError, match="`substeps` must be a whole number from 1 to 100"):
        motor(substeps=substeps)
