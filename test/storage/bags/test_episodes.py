import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Observation
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage.bags import episodes, is_bag, read_bag
from pwmpc_ros.storage.messages import fields_for
from pwmpc_ros.workflows.learner import learn
from support.bags import TYPES, assert_same, blank, episode, write


@pytest.fixture
def walk(slip_scenario):
    return slip_scenario.first_trajectory().between(0, 30)


def test_the_built_in_definitions_are_those_of_the_message_files():
    files = list((Path(__file__).parents[3] / "msg").glob("*.msg"))
    files = [file for file in files if f"pwmpc_ros/msg/{file.stem}" in TYPES.fielddefs]
    assert len(files) >= 5
    for file in files:
        name = file.stem
        text = file.read_text()
        ((full_name, fields),) = get_types_from_msg(text, f"pwmpc_ros/msg/{name}").items()
        assert TYPES.fielddefs[full_name] == fields


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("kind", ["slip", "generic"])
def test_a_bag_gives_back_its_episode_however_it_is_named(tmp_path, model, walk, storage, kind):
    heard = episode(model, walk, kind, "/lab/bot", since=1.8e9)
    bag = write(tmp_path / "my walk.1", heard, storage)
    for path in (bag, *bag.iterdir()):
        assert is_bag(path)
        assert_same(*read_bag(path, model), walk)
    (bag / "metadata.yaml").unlink()
    assert_same(*read_bag(bag, model), walk)
    assert not is_bag(tmp_path) and not is_bag(tmp_path / ("x" * 5000))


def test_a_bag_with_no_definitions_is_read(tmp_path, model, walk):
    bag = write(tmp_path / "humble", episode(model, walk), "SQLITE3")
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;"
            "ALTER TABLE topics DROP COLUMN type_description_hash;"
        )
    assert_same(*read_bag(bag, model), walk)


def test_clock_jumps_part_episodes_and_repeats_count_once(tmp_path, model, walk):
    other = replace(walk, inputs=walk.inputs + 0.01)
    first, second = episode(model, walk), episode(model, other)
    second[:2] = second[1::-1]  # The recorder heard the answer before the state.
    logs = read_bag(write(tmp_path / "bag", first[:1] * 20 + first + second), model)
    assert len(logs) == 2
    assert_same(logs[0], walk)
    assert_same(logs[1], other)


def test_each_namespace_keeps_its_own_commands(tmp_path, model, walk):
    other = replace(walk, inputs=walk.inputs + 0.01)
    pairs = zip(
        episode(model, walk, "slip", "/a"), episode(model, other, "slip", "/b"), strict=True
    )
    a, b = read_bag(write(tmp_path / "bag", [each for pair in pairs for each in pair]), model)
    assert_same(a, walk)
    assert_same(b, other)


def test_what_was_lost_or_unusable_shows_in_the_log(tmp_path, model, walk):
    heard = episode(model, walk)
    heard[20][1].velocity.x = np.nan
    del heard[8:10], heard[3]
    (log,) = read_bag(write(tmp_path / "bag", heard), model)
    assert np.allclose(log.times[3:5], [0.15, 0.25])
    assert np.flatnonzero(np.isnan(log.inputs[:, 0])).tolist() == [1, 29]
    assert np.flatnonzero(np.isnan(log.states[:, 2])).tolist() == [9]


def test_a_bag_teaches_as_an_episode_does(tmp_path):
    scenario = load_scenario("lqr")
    better = learn(scenario, tmp_path / "teacher", iterations=2).after
    bag = write(tmp_path / "bag", episode(scenario.task.model, better.trajectory))
    outcome = learn(scenario, tmp_path / "pupil", [bag])
    assert outcome.accepted == str(bag) and outcome.after.cost <= better.cost + 1e-6


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("slip", "no message of the type .*SystemState"), ("generic", "/state is not of .*'px'")],
)
def test_another_systems_bag_is_refused(tmp_path, model, walk, kind, cause):
    bag = write(tmp_path / "bag", episode(model, walk, kind))
    with pytest.raises(PwmpcError, match=cause):
        read_bag(bag, load_scenario("lqr").task.model)


def test_a_bag_with_no_states_or_too_many_is_refused(tmp_path, model, walk, monkeypatch):
    with pytest.raises(PwmpcError, match="no such bag"):
        read_bag(tmp_path / "missing", model)
    with pytest.raises(PwmpcError, match="no message of the type"):
        read_bag(write(tmp_path / "commands", episode(model, walk)[1::2]), model)
    monkeypatch.setattr(episodes, "MAX_MESSAGES", 30)
    with pytest.raises(PwmpcError, match="over the limit of 30"):
        read_bag(write(tmp_path / "long", episode(model, walk)), model)


def test_an_overtaken_state_begins_no_episode(tmp_path, model, walk):
    heard = episode(model, walk)
    late = blank("pwmpc_ros/msg/SlipState")
    fields_for(model).write_state(late, Observation(0.2, walk.states[4], 0, answered=0.15))
    heard.insert(11, ("/state", late))
    assert_same(*read_bag(write(tmp_path / "bag", heard), model), walk)


def test_a_recorders_clock_that_is_set_back_does_not_mix_episodes(tmp_path, model, walk):
    other = replace(walk, inputs=walk.inputs + 0.01)
    heard = episode(model, walk) + episode(model, other)
    received = [25_000_000 * (place % 61) for place in range(len(heard))]
    heard[4:8:2] = heard[6], heard[4]  # The threads that compress messages swap some.
    received[4:8:2] = received[6], received[4]
    first, second = read_bag(write(tmp_path / "bag", heard, received=received), model)
    assert_same(first, walk)
    assert_same(second, other)


@pytest.mark.parametrize("rate", [2, 2.5, 50])
def test_a_driver_that_is_faster_than_the_controller_teaches_too(tmp_path, rate):
    scenario = load_scenario("lqr")
    model = scenario.task.model
    better = learn(scenario, tmp_path / "teacher", iterations=2).after
    states = better.trajectory.states
    commands = episode(model, better.trajectory, since=1.0)[1::2]
    heard = []
    for sample in range(-3, int(rate * better.steps) + 2):
        tick = sample / rate
        state = [np.interp(tick, np.arange(len(states)), column) for column in states.T]
        message = blank("pwmpc_ros/msg/SystemState")
        seen = Observation(1.0 + tick * model.period, np.array(state), 0)
        fields_for(model).write_state(message, seen)
        heard.append(("/state", message))
        due = better.steps - len(commands)
        if commands and tick >= due:  # The first state of each period is answered.
            commands[0][1].header.stamp = message.header.stamp
            heard.append(commands.pop(0))
    bag = write(tmp_path / "bag", heard)
    (log,) = read_bag(bag, model)
    assert np.array_equal(log.inputs[~np.isnan(log.inputs[:, 0])], better.trajectory.inputs)
    assert len(log.times) <= better.steps + 4
    outcome = learn(scenario, tmp_path / "pupil", [bag])
    assert outcome.accepted == str(bag) and outcome.after.cost <= 1.001 * better.cost


def test_a_walk_whose_clock_was_set_as_it_began_teaches(tmp_path, slip_scenario):
    model = slip_scenario.task.model
    first = slip_scenario.first_trajectory()
    heard = episode(model, first)[:2] + episode(model, first, since=1.8e9)[2:]
    assert learn(slip_scenario, tmp_path, [write(tmp_path / "bag", heard)]).feasible_logs == 1
