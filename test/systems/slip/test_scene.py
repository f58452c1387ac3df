import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pwmpc_ros.model.signals import Observation
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.systems.slip.scene import WalkerScene
from pwmpc_ros.systems.slip.terrain import terrain_of


def test_the_frames_hang_from_the_mass_and_the_footprint_does_not_bob(slip_scenario):
    scene = WalkerScene(slip_scenario.task.model)
    state = np.array([2.0, 0.8, 0, 0, 2.6, 1.7, 0, 0.1])
    frames = {frame.child: frame for frame in scene.frames(Observation(0.0, state, 1))}
    mass = np.array(frames["base_link"].position)
    assert mass + frames["base_footprint"].position == pytest.approx([2, 0, 0])
    assert mass + frames["r_sole"].position == pytest.approx([1.7, 0, 0.1])
    up_the_leg = Rotation.from_euler("xyz", frames["l_leg"].angles).apply([0, 0, 1])
    assert up_the_leg == pytest.approx([-0.6, 0, 0.8])
    assert scene.surroundings() == []


@pytest.mark.parametrize("name", ["slip_stairs", "slip_stones"])
def test_the_terrain_is_drawn_where_it_is_and_the_feet_stand_on_it(name):
    task = load_scenario(name).task
    terrain = terrain_of(task.model)
    scene = WalkerScene(task.model)
    (ground,) = scene.surroundings()
    triangles = np.reshape(ground.points, (-1, 3, 3))
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    tops = triangles[normals[:, 2] > 0]
    for x in np.linspace(task.start[0], task.goal[0], 97):
        under = [top[0, 2] for top in tops if top[:, 0].min() < x < top[:, 0].max()]
        assert max(under, default=-np.inf) == pytest.approx(terrain.ground(x), abs=1e-9) or any(
            abs(x - step.x) < 1e-9 for step in terrain.steps
        )
    footholds = scene.system(Observation(0.0, task.goal, 0))[-1].points
    assert [z for _, _, z in footholds] == pytest.approx(
        [terrain.ground(x) for x in task.goal[4:6]]
    )
