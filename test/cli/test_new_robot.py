"""`pwmpc new robot --robot FILE`."""

import pytest
import yaml

from pwmpc_ros import load_scenario, run
from pwmpc_ros.cli.main import main
from support.humanoids import ROBOTS, is_unharmed, stilts


def new(file, folder, *words):
    return main(["new", "robot", "--robot", str(file), "--out", str(folder), *words])


def options_in(folder):
    return yaml.safe_load((folder / "robot.yaml").read_text())["plant"]["options"]


def test_talos_walks_from_its_file_alone(tmp_path, capsys):
    assert new(f"{ROBOTS}/talos_data/robots/talos_reduced.urdf", tmp_path) == 0
    assert "`armature` is a guess" in capsys.readouterr().out
    assert options_in(tmp_path)["left_foot"] == "leg_left_6_link"
    rollout = run(load_scenario(tmp_path / "robot.yaml", {"plant": {"seed": 7}}), hold=1)
    assert rollout.success and is_unharmed(rollout)


def test_an_mjcf_robot_that_faces_away_among_other_objects_walks_and_is_not_written_over(tmp_path):
    file = stilts(tmp_path, ('euler="0 0 0"', 'euler="0 0 3.14159265"'))
    assert new(file, tmp_path / "out") == 0
    named = {"torso": "trunk", "left_foot": "left_foot", "right_foot": "right_foot", "imu": "imu"}
    assert options_in(tmp_path / "out") == {"file": "../stilts.xml", **named}
    rollout = run(load_scenario(tmp_path / "out" / "robot.yaml"))
    assert rollout.success and rollout.readings["base_x"][-1] > 2
    assert new(file, tmp_path / "out") == 2


@pytest.mark.parametrize(
    ("change", "words", "message"),
    [
        (('"-150 150"', '"-15 15"'), [], "the torque limit of 'left_"),
        (('"0 2.4"', '"0 0.3"'), [], "the range of 'left_knee', 'right_knee' is too tight"),
        (('euler="0 0 0"', 'euler="1.57 0 0"'), [], "Name the feet with --left-foot"),
        (
            ('<joint name="left_ankle_roll" axis="1 0 0" range="-0.5 0.5"/>', ""),
            [],
            "two at the ankle",
        ),
        (("trunk", "trunk"), ["--torso", "trnk"], "Did you mean 'trunk'"),
        (("trunk", "trunk"), ["--left-foot", "left_foot"], "name both"),
        (("trunk", "trunk"), ["--left-foot=lf", "--right-foot=rf"], "for `left_foot`: 'lf'"),
    ],
)
def test_where_it_cannot_it_says_what_to_name_or_which_limit_is_too_tight(
    tmp_path, capsys, change, words, message
):
    assert new(stilts(tmp_path, change), tmp_path / "out", *words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_names_of_parts_go_with_a_robot(tmp_path, capsys):
    assert main(["new", "sled", "--torso", "trunk", "--out", str(tmp_path)]) == 2
    assert "go with --robot" in capsys.readouterr().err
