import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, Trajectory
from pwmpc_ros.model.feasibility import violations
from support.own_systems import force, sled, v, x

PULLING = Mode("pulling", rate=[v, force], region=[force >= 0])
BRAKING = Mode("braking", rate=[v, 3 * force])
STUCK = Mode("stuck", rate=[0, 0], region=[x < -1])
LOW = Mode("low", rate=[v, 2 * force], region=[x >= -1, v <= 1], chosen=True)
HIGH = Mode("high", rate=[v, force], chosen=True)


def faults(task, inputs, modes):
    """Return what is wrong, the goal aside, with stepping through `modes` under `inputs`."""
    states = [task.start]
    for u, mode in zip(inputs, modes, strict=False):
        states.append(task.model.step(states[-1], [u], mode))
    trajectory = Trajectory(np.array(states), np.array(inputs)[:, None], np.array(modes))
    return [str(found) for found in violations(task, trajectory) if "goal" not in found.what]


def test_the_input_decides_the_mode_where_a_region_names_it():
    model = sled(modes=[PULLING, BRAKING]).model
    assert [model.mode_of([0, 0], u) for u in (None, [1], [-1])] == [0, 0, 1]
    assert model.step_modes(1) == (1, 0)


def test_a_state_that_noise_has_put_off_its_region_may_still_leave_by_an_input():
    stuck = Mode("stuck", rate=[0, 0], region=[v == 0, force <= 0.5])
    freed = Mode("freed", rate=[v, force], region=[v == 0, force > 0.5])
    model = sled(modes=[stuck, freed, Mode("sliding", rate=[v, force], region=[v > 0])]).model
    assert model.step_modes(0, np.array([0, 0.003])) == (0, 1)


def test_a_step_must_keep_a_region_that_names_the_input():
    task = sled(modes=[PULLING, BRAKING])
    assert faults(task, [1.0, -0.5], [0, 1, 1]) == []
    assert faults(task, [1.0, -0.5], [0, 0, 0]) == [
        "at step 1, entry 1 of the region of 'pulling' (force >= 0) is broken by 0.5"
    ]
    assert faults(task, [0.0], [1, 0]) == [
        "at step 0, the state is in mode 'pulling', not 'braking' as stated"
    ]


def test_where_the_state_decides_a_step_has_one_mode():
    model = sled().model
    assert model.step_modes(1) == (1,)
    assert model.mode_of([0, 0], [0], choice=1) == 0


def test_a_choice_holds_only_within_its_region():
    model = sled(modes=[STUCK, LOW, HIGH]).model
    assert [model.mode_of([0, 0], [0], choice) for choice in (None, 0, 1, 2)] == [1, 1, 1, 2]
    assert model.mode_of([0, 1.5], [0], choice=1) == 2
    assert model.mode_of([-2, 0], [0], choice=2) == 0
    assert model.step_modes(0) == (0,)
    assert model.step_modes(2) == (2, 1)
    assert model.step_modes(2, [0, 1.5]) == (2,)


def test_a_trajectory_may_change_between_chosen_modes():
    assert faults(sled(modes=[STUCK, LOW, HIGH]), [1.0, 1, 1], [2, 1, 2, 2]) == []


def test_only_chosen_modes_may_follow_one_with_no_region():
    with pytest.raises(PwmpcError, match="mode 'high' has no region.*`chosen`"):
        sled(modes=[HIGH, STUCK])
