"""Reading a robot: its settings, its model file and its parts."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.robot import floating, model_file
from pwmpc_ros.robot.robot import Robot
from pwmpc_ros.robot.settings import RobotSettings
from support.robots import edited_robot

SITE = '<site name="left_foot" pos="0 0 -0.5"/>'
FLAT = "biped_flat_feet"
SOLE = '<box size="0.16 0.07 0.02"/>'


def robot_of(scenario):
    return Robot(RobotSettings.of(scenario.plant.options))


def test_the_biped_has_a_quarter_of_its_mass_in_its_legs():
    robot = robot_of(load_scenario("biped"))
    assert robot.mass == pytest.approx(35)
    assert robot.model.body("torso").mass == pytest.approx(0.75 * 35)
    assert robot.joint_names == ("left_hip", "left_knee", "right_hip", "right_knee")
    assert (robot.torque_range == (-200, 200)).all()
    assert not any(leg.flat for leg in robot.legs)


def test_a_urdf_gives_flat_soles_and_efforts():
    robot = robot_of(load_scenario("biped_flat_feet"))
    assert robot.mass == pytest.approx(18)
    assert robot.torque_range[:3, 1].tolist() == [70, 90, 25]
    for leg in robot.legs:
        assert (leg.heel, leg.toe) == pytest.approx((0.055, 0.105))
        assert leg.centre == pytest.approx([0, 0, -0.05])


def test_a_gear_scales_the_torque_limit(tmp_path):
    motor = ('<motor ctrlrange="-200 200"/>', '<motor ctrlrange="-1 2" gear="-90"/>')
    assert robot_of(edited_robot(tmp_path, motor)).torque_range[0].tolist() == [-180, 90]


@pytest.mark.parametrize(
    "changes",
    [
        [  # Each angle has the other sign.
            ('axis="0 1 0"', 'axis="0 -1 0"'),
            ('"-2.2 1.2"', '"-1.2 2.2"'),
            ('"0 2.6"', '"-2.6 0"'),
        ],
        [('range="0 2.6"', "")],
        [('range="0 2.6"', 'range="1 3.6" ref="1"')],
        [
            ('<joint name="x" class="base" type="slide" axis="1 0 0"/>', "<freejoint/>"),
            ('<joint name="z" class="base" type="slide" axis="0 0 1" ref="1"/>', ""),
            ('<joint name="pitch" class="base"/>', ""),
            ('pos="0 0 1"', 'pos="3 0 7"'),
        ],
        [
            ('name="left_foot"', ""),
            ('<geom class="peg" rgba="0.11', SITE + '<geom class="peg" rgba="0.11'),
        ],
        [("\n", "\r\n"), ("<!-- A planar", "\ufeff<!-- A planar")],
    ],
    ids=["axes", "no knee range", "knee offset", "free base", "site", "windows"],
)
def test_another_spelling_of_the_same_robot_stands_the_same(tmp_path, changes):
    expected = load_scenario("biped").make_plant().readings()
    found = edited_robot(tmp_path, *changes).make_plant().readings()
    points = [name for name in expected if name[:2] in ("x/", "z/")]
    assert len(points) == 22
    assert np.allclose(
        [found[name] for name in points], [expected[name] for name in points], 0, 1e-5
    )


@pytest.mark.parametrize("name", ["ROBOT.URDF", "robot.mjcf"])
def test_a_file_is_read_whatever_its_suffix(tmp_path, name):
    scenario = load_scenario(FLAT if "URDF" in name else "biped")
    (tmp_path / name).write_text(Path(scenario.plant.options["file"]).read_text())
    renamed = Robot(RobotSettings.of({**scenario.plant.options, "file": tmp_path / name}))
    assert renamed.mass == robot_of(scenario).mass


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
@pytest.mark.parametrize(("name", "mass"), [("biped", 35), (FLAT, 18)])
def test_a_file_is_read_in_any_common_encoding(tmp_path, encoding, name, mass):
    options = load_scenario(name).plant.options
    text = Path(options["file"]).read_text().replace('<?xml version="1.0"?>', "")
    text = text.replace(f'"{options.get("torso", "torso")}"', '"Körper"')
    declaration = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\n'
    file = tmp_path / Path(options["file"]).name
    file.write_text(declaration + text, encoding, newline="\r\n")
    robot = Robot(RobotSettings.of({**options, "file": file, "torso": "Körper"}))
    assert robot.mass == pytest.approx(mass)


def test_a_file_of_any_suffix_finds_the_one_that_it_includes(tmp_path):
    (tmp_path / "robot.xml").write_text(
        Path(load_scenario("biped").plant.options["file"]).read_text()
    )
    (tmp_path / "robot.mjcf").write_text('<mujoco><include file="robot.xml"/></mujoco>')
    assert Robot(RobotSettings(file=str(tmp_path / "robot.mjcf"))).mass == pytest.approx(35)


def test_a_xacro_file_is_refused_with_the_way_to_expand_it(tmp_path):
    (tmp_path / "robot.xacro").write_text("<robot/>")
    with pytest.raises(PwmpcError, match="xacro robot.xacro > robot.urdf"):
        Robot(RobotSettings(file=str(tmp_path / "robot.xacro")))


def test_a_mesh_is_found_in_the_package_that_holds_the_urdf(tmp_path):
    (tmp_path / "urdf").mkdir()
    (tmp_path / "meshes").mkdir()
    corners = [f"v {x} {y} {z}" for x in (-0.1, 0.1) for y in (-0.03, 0.03) for z in (-0.01, 0.01)]
    faces = ["1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4"]
    (tmp_path / "meshes" / "sole.obj").write_text("\n".join(corners + [f"f {f}" for f in faces]))
    mesh = (SOLE, '<mesh filename="package://robot/meshes/sole.obj"/>')
    leg = robot_of(edited_robot(tmp_path / "urdf", mesh, scenario=FLAT)).legs[0]
    assert leg.heel + leg.toe == pytest.approx(0.2)


def test_a_foot_with_no_shape_gets_a_small_ball(tmp_path):
    changes = [
        ('<geom name="left_foot" class="foot" rgba="0.11 0.44 0.72 1"/>', SITE),
        ('size="0.006" mass="0.05"', 'size="0.006" mass="0.1"'),
    ]
    leg = robot_of(edited_robot(tmp_path, *changes)).legs[0]
    assert leg.centre[2] - leg.radius == pytest.approx(-0.5)


def test_a_shank_that_is_a_box_stands_on_a_round_end(tmp_path):
    capsule = 'type="capsule" fromto="0 0 0 0 0 -0.42" size="0.022"'
    box = 'type="box" pos="0 0 -0.26" euler="0 1.5707963268 0" size="0.26 0.03 0.02"'
    leg = robot_of(edited_robot(tmp_path, (capsule, box))).legs[0]
    assert leg.radius == pytest.approx(0.02, abs=0.001)
    assert leg.centre == pytest.approx([0, 0, leg.radius - 0.52], abs=1e-9)


def test_a_load_goes_to_the_body_that_is_fixed_to_a_massless_root(tmp_path):
    root = (
        '<link name="pelvis">',
        '<link name="root"/><joint name="mount" type="fixed"><parent link="root"/>'
        '<child link="pelvis"/></joint><link name="pelvis">',
    )
    options = edited_robot(tmp_path, root, scenario=FLAT, torso="root").plant.options
    plant = load_scenario(FLAT, {"plant": {"options": options, "mass_scale": 1.1}}).make_plant()
    assert plant.mj_model.body("pelvis").mass == pytest.approx(12.6 + 1.8)


def test_a_knee_bends_backward_if_its_range_says_so(tmp_path):
    bird = edited_robot(tmp_path, ('"0 2.6"', '"-2.6 0"'), ('"-2.2 1.2"', '"-1.2 2.2"'))
    readings = bird.make_plant().readings()
    assert readings["x/left_knee"] < min(readings["x/left_hip"], readings["x/left_toe"]) - 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"file": "/nowhere/robot.xml"}, "there is no model file /nowhere/robot.xml"),
        ({"file": None}, "`plant.options.file` must be text"),
        ({"torso": "torsi"}, "unknown body for `torso`: 'torsi'. Did you mean 'torso'"),
        ({"torso": "left_thigh"}, "30.6 kg of it do not hang from 'left_thigh'"),
        ({"left_foot": "left_thigh"}, "there are 1 joints from the torso to 'left_thigh'"),
        ({"left_foot": "lfoot"}, "unknown body, geom or site for `left_foot`: 'lfoot'"),
        ({"left_foot": "right_foot"}, "both hang from the joint 'right_hip'"),
        ({"left_foot": ["a"]}, "`plant.options.left_foot` must be text"),
        ({"stand_on": "toe"}, "`plant.options.stand_on`: 'toe'. Did you mean 'toes'"),
        ({"feet": "a"}, "unknown key in `plant.options`: 'feet'"),
        ({"ground_friction": 0}, "`plant.options.ground_friction` must be a number above 0"),
        ({"tuning": 3}, "`plant.options.tuning` must be a mapping"),
        ({"tuning": {"fricton": 1}}, "Did you mean 'friction'"),
        ({"tuning": {"friction": "nan"}}, "`plant.options.tuning.friction` must be a number"),
        ({"tuning": {"friction": True}}, "`plant.options.tuning.friction` must be a number"),
        ({"tuning": {"min_knee_bend": 3}}, "the knee 'left_knee' cannot bend by `min_knee_bend`"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, message):
    with pytest.raises(PwmpcError, match=re.escape(message)):
        load_scenario("biped", {"plant": {"options": options}}).make_plant()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("</mujoco>", ""), "cannot read the model file"),
        (('<motor joint="left_knee"/>', ""), "'left_knee' has no torque limit"),
        (('"-200 200"', '"0 200"'), "'left_hip' must be driven both ways"),
        (('name="right_hip"', 'name="right_hip" axis="1 0 0"'), "'right_hip' is not a hinge about"),
        (('pos="0 0 -0.5"', 'pos="0 0 -0.1"'), "cannot stand upright"),
    ],
)
def test_a_model_that_will_not_do_is_refused_with_the_cause(tmp_path, change, message):
    with pytest.raises(PwmpcError, match=message):
        edited_robot(tmp_path, change).make_plant()


def test_a_foot_with_an_ankle_needs_a_flat_sole(tmp_path):
    ball = (SOLE, '<sphere radius="0.02"/>')
    with pytest.raises(PwmpcError, match="its sole must be flat"):
        edited_robot(tmp_path, ball, scenario=FLAT).make_plant()


@pytest.mark.parametrize(("limit", "value"), [("MAX_FILE_BYTES", 1024), ("MAX_JOINTS", 1)])
def test_a_model_past_a_limit_is_refused(monkeypatch, limit, value):
    monkeypatch.setattr(floating if limit == "MAX_JOINTS" else model_file, limit, value)
    with pytest.raises(PwmpcError, match="limit (of 1 KiB|is 1)"):
        load_scenario("biped").make_plant()


def test_the_walker_has_no_robot_unless_its_scenario_names_one():
    with pytest.raises(PwmpcError, match="needs its model file"):
        load_scenario("slip", {"plant": {"kind": "mujoco"}}).make_plant()


def test_without_the_extra_the_package_imports_and_the_command_says_what_to_install():
    script = (
        "import sys; sys.modules['mujoco'] = None; from pwmpc_ros import *;"
        "from pwmpc_ros.cli.main import main; sys.exit(main(['run', 'biped']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs the optional extra `mujoco`" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_another_kind_of_plant_leaves_the_robot_out(kind):
    scenario = load_scenario("biped", {"plant": {"kind": kind}})
    assert scenario.make_plant().readings() == {}
    assert load_scenario("biped", {"plant": {"kind": "mujoco"}}).plant.options
