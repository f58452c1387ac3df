import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import get_types_from_msg

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.model.signals import Command, Observation
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage import bags
from pwmpc_ros.storage.bags import is_bag, read_bag
from pwmpc_ros.storage.messages import fields_for
from pwmpc_ros.workflows.learner import learn

TYPES = bags.typestore()


def blank(name):
    values = {}
    for field, (kind, detail) in TYPES.fielddefs[name][1]:
        if kind.name == "NAME":
            values[field] = blank(detail)
        else:
            values[field] = [] if kind.name == "SEQUENCE" else "" if "string" in detail else 0
    return TYPES.types[name](**values)


def episode(model, trajectory, kind="auto", namespace="", since=0.0):
    """The (topic, message) pairs that a recorder would hear."""
    fields, heard = fields_for(model, kind), []
    for tick, (x, mode) in enumerate(zip(trajectory.states, trajectory.modes, strict=True)):
        time = since + tick * model.period
        state = blank(f"pwmpc_ros/msg/{fields.state_type}")
        fields.write_state(state, Observation(time, x, mode))
        heard.append((f"{namespace}/state", state))
        if tick < trajectory.steps:
            command = blank(f"pwmpc_ros/msg/{fields.command_type}")
            fields.write_command(command, Command(time, trajectory.inputs[tick], 0.15))
            heard.append((f"{namespace}/command", command))
    return heard


def write(path, heard, storage="MCAP"):
    with Writer(path, version=9, storage_plugin=StoragePlugin[storage]) as writer:
        connections = {}
        for place, (topic, message) in enumerate(heard):
            name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=TYPES)
            for field in {"values", "stddev"} & vars(message).keys():
                setattr(message, field, np.array(getattr(message, field), float))
            writer.write(connections[topic], place + 1, TYPES.serialize_cdr(message, name))
    return path


def assert_same(log, trajectory):
    assert np.array_equal(log.states, trajectory.states)
    assert np.array_equal(log.inputs[:-1], trajectory.inputs)
    assert np.array_equal(log.modes, trajectory.modes)
    assert np.isnan(log.inputs[-1]).all()
    assert np.allclose(np.diff(log.times), 0.05, atol=1e-6)


@pytest.fixture
def model(slip_scenario):
    return slip_scenario.task.model


@pytest.fixture
def walk(slip_scenario):
    return slip_scenario.first_trajectory().between(0, 30)


def test_the_built_in_definitions_are_those_of_the_message_files():
    for name in bags.DEFINITIONS:
        text = (Path(__file__).parents[2] / "msg" / f"{name}.msg").read_text()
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


@pytest.mark.parametrize(("kind", "cause"), [("slip", "SlipState"), ("generic", "'px'")])
def test_another_systems_bag_is_refused(tmp_path, model, walk, kind, cause):
    bag = write(tmp_path / "bag", episode(model, walk, kind))
    with pytest.raises(PwmpcError, match=f"/state is not of the system 'lqr'.*{cause}"):
        read_bag(bag, load_scenario("lqr").task.model)


def test_a_bag_with_no_states_or_too_many_is_refused(tmp_path, model, walk, monkeypatch):
    with pytest.raises(PwmpcError, match="no such bag"):
        read_bag(tmp_path / "missing", model)
    with pytest.raises(PwmpcError, match="no message of the type"):
        read_bag(write(tmp_path / "commands", episode(model, walk)[1::2]), model)
    monkeypatch.setattr(bags, "MAX_MESSAGES", 30)
    with pytest.raises(PwmpcError, match="31 states, over the limit of 30"):
        read_bag(write(tmp_path / "long", episode(model, walk)), model)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_cut_file_is_reported_as_damaged(tmp_path, model, walk, storage):
    bag = write(tmp_path / "bag", episode(model, walk), storage)
    file = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    content = file.read_bytes()
    for size in (0, 7, len(content) // 2):
        file.write_bytes(content[:size])
        with pytest.raises(PwmpcError, match="damaged"):
            read_bag(bag, model)
