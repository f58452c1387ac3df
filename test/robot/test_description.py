from types import SimpleNamespace

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pwmpc_ros.robot.description import MujocoRobot
from pwmpc_ros.scenario.scenario import load_scenario

# Turned bodies, hinges off the bodies' origins, two in one body, a welded body, and a `ref`.
AWKWARD = """
<mujoco><compiler angle="radian"/><worldbody><body name="base_link" euler="0 0 0.4">
  <joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><joint axis="0 1 0"/>
  <geom type="box" size="0.1 0.2 0.3" pos="0 0 0.2"/>
  <body name="a &amp; b" pos="0.1 0 -0.2" euler="0.3 0.2 0.1">
    <joint name="first" axis="0 1 0" pos="0 0 0.05" ref="0.3" range="-2 2"/>
    <joint name="second" axis="1 0 0" pos="0.02 0 -0.1"/>
    <geom type="capsule" fromto="0 0 0 0.4 0 0" size="0.03"/>
    <body name="welded" pos="0.4 0 0" euler="0 1.5707963267948966 0">
      <geom size="0.05" pos="0 0.1 0"/>
      <body name="tip" pos="0 0 0.2"><joint name="third" axis="0 -1 0" pos="0.1 0 0"/>
        <geom type="box" size="0.1 0.02 0.03" euler="0.5 0 0"/>
</body></body></body></body></worldbody></mujoco>
"""


def awkward_plant():
    model = mujoco.MjModel.from_xml_string(AWKWARD)
    return SimpleNamespace(mj_model=model, mj_data=mujoco.MjData(model), torso="base_link")


@pytest.mark.parametrize("name", ["biped", "biped_flat_feet", "awkward"])
def test_the_urdf_at_the_joint_states_has_the_links_and_shapes_of_the_simulation(name):
    plant = awkward_plant() if name == "awkward" else load_scenario(name).make_plant()
    plant.mj_data.qpos = np.random.default_rng(0).uniform(-1, 1, plant.mj_model.nq)
    robot = MujocoRobot(plant)

    # MuJoCo's own reader of URDF is the judge. It wants masses, which a drawing does without.
    options = 'discardvisual="false" fusestatic="false" boundmass="1" boundinertia="1"'
    urdf = robot.urdf().replace("</robot>", f"<mujoco><compiler {options}/></mujoco></robot>")
    model = mujoco.MjModel.from_xml_string(urdf)
    data = mujoco.MjData(model)
    assert model.njnt == len(robot.joints()) == plant.mj_model.njnt - 3
    for joint in robot.joints():
        data.joint(joint.name).qpos = joint.position
    mujoco.mj_kinematics(model, data)

    base, *links = robot.links()
    poses = {base.child: (np.zeros(3), Rotation.identity())}
    for link in links:
        position, turn = poses[link.parent]
        poses[link.child] = (
            position + turn.apply(link.position),
            turn * Rotation.from_quat(link.orientation),
        )
    assert len(poses) == model.nbody - 1 and "base_link" not in poses
    for child, (position, turn) in poses.items():
        assert data.body(child).xpos == pytest.approx(position, abs=1e-6)
        assert data.body(child).xmat == pytest.approx(turn.as_matrix().ravel(), abs=1e-6)

    centres = base.position + Rotation.from_quat(base.orientation).apply(data.geom_xpos)
    shapes = robot.shapes()
    assert centres == pytest.approx(np.array([shape.position for shape in shapes]), abs=1e-6)


def test_the_base_velocity_is_along_the_bases_own_axes():
    plant = load_scenario("biped").make_plant()
    plant.mj_data.qpos[2] = np.pi / 2  # Its x now points down, and its z forward.
    plant.mj_data.qvel[:3] = [1.0, 0.0, 0.5]
    linear, angular = MujocoRobot(plant).base_velocity()
    assert [*linear, *angular] == pytest.approx([0, 0, 1, 0, 0.5, 0], abs=1e-9)
