import numpy as np
import pytest

from pwmpc_ros.model.sequence import modes_of
from pwmpc_ros.model.trajectory import Trajectory
from pwmpc_ros.search import edits
from pwmpc_ros.search.mode_sequence import resampled, retimed, sequence_of
from support.walks import scenario

HOP = [("stance", 20), ("liftoff", 1), ("flight", 10), ("touchdown", 1), ("stance", 12)]


@pytest.fixture(scope="module")
def task():
    return scenario("hopper").task


@pytest.fixture(scope="module")
def hop(task):
    modes = modes_of([(task.model.mode_index(name), steps) for name, steps in HOP], 0)
    return Trajectory(np.zeros((len(modes), 5)), np.zeros((len(modes) - 1, 3)), modes)


def names(task, sequence):
    return [task.model.mode_names[segment.mode] for segment in sequence if segment.steps]


@pytest.mark.parametrize("edit", [edits.insert_phase, edits.split_phase])
def test_a_new_phase_comes_with_its_transitions_and_adds_no_step(task, hop, edit):
    sequence = next(edit(task, sequence_of(hop.modes)))
    assert names(task, sequence) == ["stance", "liftoff", "flight", "touchdown"] * 2 + ["stance"]
    guess = retimed(hop, sequence)
    assert guess.steps == hop.steps
    assert not task.rules.breach(guess.modes.tolist())


def test_a_cycle_is_dropped_or_repeated_with_its_transitions(task, hop):
    (dropped,) = edits.drop_cycle(task, sequence_of(hop.modes))
    (repeated,) = edits.repeat_cycle(task, sequence_of(hop.modes))
    assert names(task, dropped) == ["stance"]
    assert names(task, repeated).count("liftoff") == 2


@pytest.mark.parametrize(
    ("total", "steps"), [(86, [40, 1, 20, 1, 24]), (23, [10, 1, 5, 1, 6]), (3, [2, 1, 2, 1, 2])]
)
def test_resampling_keeps_proportions_transitions_and_dwell_times(task, hop, total, steps):
    assert [segment.steps for segment in resampled(task, sequence_of(hop.modes), total)] == steps


@pytest.mark.parametrize(("by", "steps"), [(2, [6, 1]), (-1, [3, 4]), (5, [7, 0]), (-5, [0, 7])])
def test_a_moved_switch_keeps_the_states_and_passes_no_other(by, steps):
    modes = modes_of([(0, 4), (1, 3)], 1)
    plan = Trajectory(np.arange(8.0)[:, None] ** 2, np.zeros((7, 1)), modes)
    moved = edits.with_switch_moved(sequence_of(modes), 0, by)
    assert [segment.steps for segment in moved] == steps
    np.testing.assert_array_equal(retimed(plan, moved).states, plan.states)


def test_the_way_between_two_gears_passes_the_one_between():
    rules = scenario("gearbox").task.rules
    assert edits.way_between(rules, 0, 2) == [1]
    assert edits.way_between(rules, 0, 1) == []
