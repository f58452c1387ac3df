import time

import pytest
from std_srvs.srv import Trigger

from pwmpc_ros.msg import Plan, Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.srv import ImprovePolicy


@pytest.mark.parametrize(("recovery", "code"), [(4700, 0), (4900, 1)])
def test_with_a_period_of_a_minute_it_waits_80_ticks_for_a_recovery(ros, recovery, code):
    ros.node.create_service(ImprovePolicy, "mpc/improve_policy", lambda _, reply: reply)
    ros.node.create_service(Trigger, "simulator/reset", lambda _, reply: reply)
    trainer = ros.start("trainer", learn=0)
    ros.publisher(Plan, "trajectory", qos.LATCHED).publish(Plan(period=60.0))
    publisher = ros.publisher(Status, "status")

    def report(status, stamp, seconds):
        status.header.stamp.sec = stamp
        end = time.monotonic() + seconds

        def done():
            publisher.publish(status)
            return time.monotonic() > end or trainer.popen.poll() is not None

        ros.until(done)

    report(Status(phase="moving"), 0, 1)
    report(Status(phase="recovering"), recovery, 60 if code else 1)
    report(Status(phase="holding", goal_reached=True), recovery + 60, 60)
    assert trainer.wait() == code
