"""A test's own driver: it steps a real plant by hand, and talks to the controller over DDS."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import Trigger

from pwmpc_ros.msg import Status
from pwmpc_ros.nodes import qos
from pwmpc_ros.nodes.adapter import Adapter
from pwmpc_ros.storage.messages import seconds
from pwmpc_ros.storage.store import Store
from pwmpc_ros.storage.store_format import read_record


def stamped(messages, stamp):
    return next((each for each in messages if each.header.stamp == stamp), None)


class Driver:
    """Publishes best-effort, as sensor drivers do.

    Attributes:
        inputs: The answer to each state since the last restart.
        status: The controller's status for the last state.
        clock_offset: What the stamps add to the plant's time.
    """

    def __init__(self, ros, scenario, namespace=""):
        self.ros = ros
        self.scenario = scenario
        self.plant = scenario.make_plant()
        self.adapter = adapter = Adapter(scenario.task.model)
        self.commands = ros.listen(adapter.Command, f"{namespace}/command")
        self.statuses = ros.listen(Status, f"{namespace}/status")
        self._reports = ros.listen(DiagnosticArray, "/diagnostics")
        self.publisher = ros.node.create_publisher(adapter.State, f"{namespace}/state", qos.EVERY)
        self.inputs = []
        self.status = None
        self.clock_offset = 0.0

    def restart(self, state=None):
        """Put the plant back at the start, and its clock back to 0."""
        self.plant.reset(self.scenario.task.start if state is None else state)
        self.inputs = []

    def exchange(self, message):
        """Repeat a state until it is answered. Return the command, or None after a fault."""
        self.commands.clear()
        self.statuses.clear()
        stamp = message.header.stamp

        repeater = self.ros.node.create_timer(0.1, lambda: self.publisher.publish(message))
        self.publisher.publish(message)
        awaited = f"the answer to the state at {seconds(stamp)} s"
        self.ros.until(lambda: self.is_answered(stamp), awaited)
        self.ros.node.destroy_timer(repeater)
        return stamped(self.commands, stamp)

    def is_answered(self, stamp):
        self.status = stamped(self.statuses, stamp)
        return self.status and (self.status.fault or stamped(self.commands, stamp))

    def message(self):
        seen = self.plant.observe()
        seen.time += self.clock_offset
        if seen.answered is not None:
            seen.answered += self.clock_offset
            seen.applied_at += self.clock_offset
        return self.adapter.state_message(seen)

    def tick(self, count=1):
        for _ in range(count):
            if answer := self.exchange(self.message()):
                command = self.adapter.command(answer)
                command.answers = self.plant.time
                self.inputs.append(command.inputs)
                self.apply(command)
            self.plant.advance()
        return self.status

    def apply(self, command):
        self.plant.apply(command)

    def walk(self, most=2000):
        """Go on to the goal, and return the inputs since the last restart."""
        for _ in range(most):
            assert not self.tick().fault
            if self.status.goal_reached:
                return np.array(self.inputs)
        raise AssertionError(f"not at the goal after {most} ticks")

    def trigger(self, service):
        return self.ros.call(Trigger, f"mpc/{service}")

    def diagnostics(self, wanted):
        """Return the controller's first report that is `wanted`, and its values."""

        def found():
            for status in (s for report in self._reports for s in report.status):
                values = {each.key: each.value for each in status.values}
                if status.name.endswith("/mpc") and wanted(status, values):
                    return status, values
            return None

        return self.ros.until(found, "the controller's diagnostics")


class RobotDriver(Driver):
    """The driver of a robot with joints, whose whole-body layer also needs each touchdown."""

    def __init__(self, ros, scenario):
        super().__init__(ros, scenario)
        self._touchdowns = ros.listen(self.adapter.Preview, self.adapter.preview_topic)

    def exchange(self, message):
        self._touchdowns.clear()
        return super().exchange(message)

    def is_answered(self, stamp):
        touchdown = stamped(self._touchdowns, stamp)
        return super().is_answered(stamp) and (self.status.fault or touchdown)

    def apply(self, command):
        touchdown = stamped(self._touchdowns, self.status.header.stamp)
        command.preview = self.adapter.preview(touchdown, self.plant.time)
        super().apply(command)


def recorded(ros, scenario, count, store=None):
    """Wait for `count` episodes in `store` or the default folders, and return their logs."""

    def files():
        runs = (
            [store]
            if store
            else sorted((ros.folder / "ros" / "pwmpc_ros" / scenario.name).glob("*"))
        )
        return [file for run in runs for file in Store(run, scenario.task).episodes()]

    ros.until(lambda: len(files()) >= count, f"{count} recorded episodes")
    assert len(files()) == count
    return [read_record(file).log for file in files()]
