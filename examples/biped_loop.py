"""Walks a robot through the whole-body layer, in a loop of your own.

MuJoCo stands in for the hardware here. Put your robot's interface in the place of `Hardware`.
"""

import mujoco

from pwmpc_ros import WholeBody, load_scenario

CYCLE = 0.002
CYCLES_PER_TICK = 25


class Hardware:
    """The robot's sensors and motors."""

    def __init__(self, file, positions):
        self._model = mujoco.MjModel.from_xml_path(file)
        self._data = mujoco.MjData(self._model)
        self._data.qpos = positions
        mujoco.mj_forward(self._model, self._data)

    def read(self):
        """Return the time, [x, z, pitch, *joint angles], their rates, and the foot switches."""
        data = self._data
        feet = [self._model.geom(name).id for name in ("left_foot", "right_foot")]
        return data.time, data.qpos, data.qvel, [foot in data.contact.geom for foot in feet]

    def drive(self, torques):
        """Hold these torques for one cycle."""
        self._data.ctrl = torques
        mujoco.mj_step(self._model, self._data, round(CYCLE / self._model.opt.timestep))


scenario = load_scenario("biped", {"parameters": {"distance": 2.0}})
controller = scenario.make_controller()
layer = WholeBody(scenario.task, scenario.plant.options)
positions, _ = layer.pose_for(scenario.task.start)
hardware = Hardware(scenario.plant.options["file"], positions)

for cycle in range(10_000):
    time, positions, velocities, contacts = hardware.read()
    layer.sense(time, positions, velocities, contacts)
    if cycle % CYCLES_PER_TICK == 0:
        decision = controller.step(scenario.observation(time, layer.state, layer.mode))
        if decision.goal_reached or decision.fault:
            break
        if command := decision.command:
            layer.follow(command.inputs, command.preview, command.valid_for)
    hardware.drive(layer.torques())

print(decision.fault or f"after {time:.2f} s the robot stands at x = {layer.state[0]:.2f} m")
