"""Plants other than the walker's, with the controller and the simulator as a launch starts them."""

import numpy as np
import pytest

from pwmpc_ros.msg import SwitchedCommand
from pwmpc_ros.nodes.graph import nodes_of
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.simulation.loop import run_episode
from support.driver import recorded

LIFT = """
from pwmpc_ros import Mode, System, symbols

def lift():
    (height,) = symbols("height")
    (rate,) = symbols("rate")
    return System(
        name="lift",
        states=[height],
        inputs=[rate],
        modes=[Mode("slow", rate=[rate], chosen=True), Mode("fast", rate=[3 * rate], chosen=True)],
        period=0.1,
        bounds={"rate": (-1, 1)},
        cost=(height - 3) ** 2 + rate**2,
        start=[0],
        goal=[3],
        schedules=[[("slow", 3), ("fast", 12), ("slow", 3)]],
    )
"""

OWN_PLANT = """
from pwmpc_ros import CustomPlant

class Weak(CustomPlant):
    def step(self, state, inputs, seconds):
        return [state[0] + seconds * state[1], state[1] + seconds * 0.98 * inputs[0]]
"""


def launch(ros, **arguments):
    return [ros.launch(spec) for spec in nodes_of("system_sim", {"lockstep": "true", **arguments})]


def test_the_mode_that_the_controller_chooses_reaches_the_plant(ros):
    (ros.folder / "lift.py").write_text(LIFT)
    file = ros.folder / "lift.yaml"
    file.write_text("system: lift.py:lift\ncontroller: {horizon: 5}")
    scenario = load_scenario(file)
    commands = ros.listen(SwitchedCommand, "command")
    launch(ros, scenario=str(file))
    (log,) = recorded(ros, scenario, 1)
    assert log.outcome == "reached the goal"
    np.testing.assert_allclose(
        log.states, run_episode(scenario.make_controller()).trajectory.states
    )
    assert np.diff(log.states[:, 0]).max() > 0.1  # Which the slow mode cannot do.
    assert ros.until(lambda: commands)[0].mode in ("slow", "fast")


def test_a_users_own_plant_runs_with_noise_by_name(ros):
    file = ros.cwd / "my plant.py"
    file.write_text(OWN_PLANT)
    plant = {"kind": f"{file}:Weak", "noise": {"x1": 0.001}}
    scenario = load_scenario("lqr", {"plant": plant})
    launch(ros, scenario="lqr", plant="my plant.py:Weak", noise="x1=0.001")
    (log,) = recorded(ros, scenario, 1)
    assert log.outcome == "reached the goal"
    expected = run_episode(scenario.make_controller(), scenario.make_plant()).log
    np.testing.assert_allclose(log.states, expected.states, atol=1e-9)
    pushes = 0.98 * scenario.task.model.period * log.inputs[:-1, 0]
    assert np.diff(log.states[:, 1]) == pytest.approx(pushes)
