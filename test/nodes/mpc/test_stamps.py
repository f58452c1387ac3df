"""States as real drivers stamp them: faster than the ticks, and on a clock that is set."""

import time
from dataclasses import replace

import numpy as np
import pytest

from pwmpc_ros.scenario.scenario import load_scenario
from support.driver import Driver, recorded


def test_states_between_ticks_feed_the_watchdog_and_get_no_command_or_row(ros):
    scenario = load_scenario("cart_pole")
    model = scenario.task.model
    ros.start("mpc", scenario="cart_pole", solve_deadline=0, state_timeout=3)
    driver = Driver(ros, scenario)

    def publish_part_way(tick, fraction):
        inputs = driver.inputs[-1]
        state = model.linearised_step(tick.state, inputs, tick.mode, model.nominal, fraction)[0]
        stamp = tick.time + fraction * model.period
        seen = replace(tick, time=stamp, state=state, answered=tick.time, applied_at=tick.time)
        driver.publisher.publish(driver.adapter.state_message(seen))

    def walk_one_tick(fractions, pause):
        tick = driver.plant.observe()
        driver.tick()
        for fraction in fractions:
            publish_part_way(tick, fraction)
            time.sleep(pause)

    heard = ros.listen(driver.adapter.Command, "command")
    for _ in range(5):
        walk_one_tick([0.1, 0.2, 0.3], pause=0.002)
    walk_one_tick(np.linspace(0.01, 0.3, 40), pause=0.1)  # No tick for longer than the timeout.
    while not (driver.status.goal_reached or driver.status.fault):
        walk_one_tick([0.1, 0.2, 0.3], pause=0.002)
    assert not driver.status.fault

    (log,) = recorded(ros, scenario, 1)
    assert np.diff(log.times) == pytest.approx(model.period)
    ticks = {command.header.stamp.nanosec / 1e9 / model.period for command in heard}
    assert ticks and all(tick == pytest.approx(round(tick)) for tick in ticks)
    _, values = driver.diagnostics(lambda _, values: int(values["ticks"]) >= len(log.times))
    assert int(values["ticks"]) == len(log.times)


@pytest.mark.parametrize("leap", [3.0, 1.8e9])
def test_it_walks_when_the_clock_is_set_before_the_robot_has_moved(ros, leap):
    scenario = load_scenario("slip", {"parameters": {"distance": 2}})
    file = ros.folder / "short.yaml"
    file.write_text("extends: slip\nparameters: {distance: 2}")
    ros.start("mpc", scenario=str(file), lockstep=True)
    driver = Driver(ros, scenario)
    assert driver.exchange(driver.message())  # This answer is never applied.
    driver.clock_offset = leap
    assert driver.tick().target_index <= 31
    driver.walk()
    assert driver.plant.state[0] == pytest.approx(2, abs=1e-3)
