"""A rig with one encoder and a signal, over DDS."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from pwmpc_ros import load_scenario
from pwmpc_ros.model.signals import Command
from pwmpc_ros.msg import Status, SystemCommand, SystemState
from pwmpc_ros.nodes import qos
from pwmpc_ros.srv import ImprovePolicy
from pwmpc_ros.storage.logs import read_logs
from pwmpc_ros.storage.messages import set_stamp
from pwmpc_ros.storage.store import Store

RIG = f"{Path(__file__).parents[3] / 'examples' / 'hoist_rig.py'}:Rig"


def test_separate_sensors_drive_the_hoist_and_the_service_fits_its_model(ros):
    scenario = load_scenario("hoist", {"plant": {"kind": RIG, "noise": {"encoder": 0.01}}})
    store = ros.folder / "store"
    options = {"wait_for_start": False, "deadline": 0.0, "state_timeout": 0.0, "plant": RIG}
    ros.start("mpc", scenario="hoist", store=str(store), **options)
    publisher = ros.node.create_publisher(SystemState, "state", qos.PUBLISH)
    commands = ros.listen(SystemCommand, "command")
    statuses = ros.listen(Status, "status")
    plant = scenario.make_plant()

    def send(stamp, names, values, **fields):
        message = SystemState(names=names, values=[float(each) for each in values], **fields)
        set_stamp(message.header.stamp, 10 + stamp)
        publisher.publish(message)

    def answered(tick, reading):
        """The state is sent again until then, as DDS may not have matched yet."""
        if commands and commands[-1].header.stamp.nanosec == tick % 20 * 50_000_000:
            return True
        return send(plant.time, ["encoder"], reading, stddev=[0.01])

    for tick in range(150):
        reading = plant.observe().derived + 30 * (tick == 15)
        ros.until(partial(answered, tick, reading), "a command")
        if tick % 4 == 1:  # A forecast, from a node whose stamps are a little behind.
            send(plant.time - 0.01, ["load"] * 2, [plant.signals[0]] * 2)
        plant.apply(Command(0.0, np.array(commands[-1].values), commands[-1].valid_for))
        plant.advance()
        if statuses and statuses[-1].goal_reached:
            break
    assert plant.state == pytest.approx([2, 0], abs=0.02)
    assert (statuses[-1].wild_readings, statuses[-1].fault) == (1, "")

    response = ros.call(ImprovePolicy, "mpc/improve_policy", iterations=2)
    assert response.success and "fitted with imbalance=" in response.message
    assert Store(store, scenario.task).policy().trajectory.fitted["imbalance"] == pytest.approx(
        4, abs=1.5
    )
    ((_, log),) = read_logs(store, scenario.task.model)
    assert np.isnan(log.states).all() and np.ptp(log.signals(scenario.task.model)) > 0.3
