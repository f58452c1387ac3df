"""Wild readings, and sensors that freeze or go silent."""

import numpy as np
import pytest

from pwmpc_ros import CustomPlant, Mode, System, load_scenario, run, symbols
from support.rigs import NOISE, axis, axis_scenario, drive, rig

NOISY = {"plant": {"kind": "continuous", "noise": [0.002, 0.02]}}


@pytest.fixture(scope="module")
def walker():
    return load_scenario("slip", NOISY)


def frozen(names, since):
    """Return sensors of which `names` keep the value that they have at the tick `since`."""
    kept = {}

    def sense(tick, read):
        if tick == since:
            kept.update({name: read[name] for name in names or read})
        return read | kept

    return sense


@pytest.mark.parametrize(("name", "size"), [("vx", -5), ("px", 0.05), ("py", -0.3), ("zx_l", 1e9)])
def test_one_wild_reading_is_set_aside_and_counted(walker, name, size):
    calm = drive(walker, lambda _, read: read, 130)
    wild = drive(walker, lambda tick, read: read | {name: read[name] + size * (tick == 117)}, 130)
    assert (calm.last.wild_readings, wild.last.wild_readings) == (0, 1)
    assert wild.decisions[117].plan.states[0] == pytest.approx(wild.states[117], abs=0.03)
    assert np.array(wild.states) == pytest.approx(np.array(calm.states), abs=0.03)


def test_a_jump_that_the_next_reading_bears_out_is_believed():
    scenario = axis_scenario(plant={"noise": NOISE})
    rollout = run(scenario, pushes={30: {"x": -0.4}})
    assert rollout.success and rollout.wild_readings == 1


def test_a_push_is_answered_at_once(walker):
    assert run(walker, pushes={110: {"vx": 1.2}}).wild_readings == 0


def test_with_all_sensors_frozen_there_is_a_fault_before_the_fall(walker):
    result = drive(walker, frozen(None, 110), 190)
    assert result.last.fault_code == "sensor"
    assert "px, py, vx, vy" in result.last.fault and "frozen" in result.last.fault
    assert len(result.states) <= 125 and result.states[-1][1] > 0.6


def test_a_frozen_sensor_that_others_make_up_for_is_named_and_the_walk_goes_on(walker):
    result = drive(walker, frozen(["vx"], 110), 330)
    assert result.decisions[120].warning == "the sensor vx is frozen"
    assert result.last.goal_reached and result.states[-1][0] == pytest.approx(10, abs=0.02)


def test_a_silent_sensor_is_named_until_it_is_back():
    def sense(tick, read):
        return {"x": read["x"]} if 20 <= tick < 60 else read

    result = drive(axis_scenario(plant={"noise": NOISE}), sense, 160)
    assert result.decisions[40].warning == "the sensor v is silent"
    assert result.last.goal_reached and not result.last.warning


def test_a_declared_sensor_that_never_speaks_is_named():
    scenario = axis_scenario(axis(measured=["x", "v"]), plant={"noise": NOISE})
    assert drive(scenario, lambda _, read: {"x": read["x"]}, 50).warnings == {
        "the sensor v is silent"
    }


@pytest.mark.parametrize("sense", [lambda tick, read: {} if tick > 20 else read, frozen(None, 20)])
def test_with_no_sensor_left_there_is_a_fault_within_half_a_second(sense):
    result = drive(axis_scenario(plant={"noise": NOISE}), sense, 60)
    assert result.last.fault_code == "sensor" and "x, v" in result.last.fault
    assert len(result.states) <= 31


def test_a_coarse_encoder_that_freezes_on_the_move_is_found():
    stuck = frozen(["x"], 20)
    scenario = axis_scenario(plant={"noise": NOISE})
    result = drive(scenario, lambda tick, read: stuck(tick, read | {"x": round(read["x"], 2)}), 40)
    assert "the sensor x is frozen" in result.warnings


@pytest.mark.parametrize("noise", [None, {"x": 0.0003}])
def test_an_encoder_that_repeats_because_the_plant_sticks_is_not_frozen(noise):
    scenario = axis_scenario(axis(measured=["x"]), task={"tolerance": 0.02})
    controller = scenario.make_controller()
    plant = scenario.with_plant(rig(0.3, 0.1, 0.3)).make_plant()
    for _ in range(400):
        reading = {"x": round(plant.state[0], 3)}
        decision = controller.step(scenario.observation(plant.time, reading, noise=noise))
        assert not decision.fault and "frozen" not in decision.warning
        plant.apply(decision.command)
        plant.advance()
    assert plant.state[0] == pytest.approx(2, abs=0.02)


def encoder(read):
    return {name: round(value, 3) for name, value in read.items()}


def exact(read):
    return read


def on_a_rough_axis(measured, noisy, sense, ticks=200):
    plant = {"noise": {name: NOISE[name] for name in measured}} if noisy else {}
    scenario = axis_scenario(axis(measured=measured), plant=plant, task={"tolerance": 0.02})

    def only(tick, read):
        return sense(tick, {name: read[name] for name in measured})

    return drive(scenario.with_plant(rig(0.1, 0.1, 0.1)), only, ticks)


@pytest.mark.parametrize("since", [0, 3, 20, 36])
@pytest.mark.parametrize(("noisy", "kind"), [(True, exact), (False, exact), (False, encoder)])
@pytest.mark.parametrize(
    ("measured", "names"), [(["x"], ["x"]), (["x", "v"], ["x"]), (["x", "v"], ["x", "v"])]
)
def test_a_frozen_position_ends_in_a_fault_before_the_axis_runs_away(
    measured, names, noisy, kind, since
):
    stuck = frozen(names, since)
    result = on_a_rough_axis(measured, noisy, lambda tick, read: stuck(tick, kind(read)))
    place, speed = np.array(result.states).T
    assert "frozen" in result.last.fault + result.last.warning
    assert result.last.fault_code == "sensor" or place[-1] == pytest.approx(2, abs=0.04)
    assert place.max() < 2.5 and speed.max() < 2.5


@pytest.mark.parametrize("since", [0, 3, 20])
@pytest.mark.parametrize(("noisy", "kind"), [(True, exact), (False, exact), (False, encoder)])
def test_a_frozen_speed_is_named_and_the_axis_arrives(noisy, kind, since):
    stuck = frozen(["v"], since)
    result = on_a_rough_axis(["x", "v"], noisy, lambda tick, read: stuck(tick, kind(read)))
    assert result.last.warning == "the sensor v is frozen"
    assert result.states[-1][0] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("every", [2, 4])
@pytest.mark.parametrize(("noisy", "kind"), [(True, exact), (False, encoder)])
@pytest.mark.parametrize("measured", [["x"], ["x", "v"]])
def test_a_driver_may_repeat_a_slow_sensor_until_it_has_news(measured, noisy, kind, every):
    kept = {}

    def sense(tick, read):
        if tick % every == 0:
            kept["x"] = read["x"]
        return kind(read | kept)

    result = on_a_rough_axis(measured, noisy, sense)
    place = np.array(result.states)[:, 0]
    assert not result.last.fault and not any("sensor" in each for each in result.warnings)
    assert place.max() < 2.1 and place[-1] == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("grain", [1e-5, 1e-3, 0.01])
@pytest.mark.parametrize("measured", [["x"], ["x", "v"]])
def test_encoders_of_any_grain_are_believed_at_rest(measured, grain):
    def sense(_, read):
        return {name: grain * round(value / grain) for name, value in read.items()}

    result = on_a_rough_axis(measured, False, sense, 400)
    assert not result.last.fault and not any("sensor" in each for each in result.warnings)
    assert result.states[-1][0] == pytest.approx(2, abs=0.025)


def with_an_encoder(scenario, plant, since, ticks, grain=0.001):
    """Run `plant`, whose first state alone is read, by a sensor that freezes at `since`."""
    name = scenario.task.model.state_names[0]
    stuck = frozen([name], since)

    def sense(tick, read):
        return stuck(tick, {name: grain * round(read[name] / grain)})

    return drive(scenario.with_plant(plant), sense, ticks)


@pytest.mark.parametrize("since", [60, 70, 80, 200])
@pytest.mark.parametrize("plant", [rig(0.1), rig(0.1, 0.1, 0.1), rig(0.3, 0.1, 0.5)])
def test_an_encoder_that_freezes_at_the_goal_does_not_wind_the_input_up(plant, since):
    scenario = axis_scenario(axis(measured=["x"]), task={"tolerance": 0.02})
    result = with_an_encoder(scenario, plant, since, since + 300)
    assert abs(result.states[: since + 40][-1][0] - 2) < 0.1
    if result.last.fault:
        assert "x is frozen" in result.last.fault and len(result.states) < since + 40
    else:
        assert np.ptp([each.command.inputs[0] for each in result.decisions[-150:]]) < 0.001


@pytest.mark.parametrize("since", [64, 68, 72])
def test_a_frozen_encoder_is_found_under_a_load_that_takes_most_of_the_input(since):
    loaded = axis(-1.4, measured=["x"], schedules=[[("only", 160)]])
    scenario = axis_scenario(loaded, task={"tolerance": 0.005})
    result = with_an_encoder(scenario, rig(-1.4, 0.1, 0.1), since, 300)
    assert result.last.fault_code == "sensor" and result.states[-1][0] < 2.5


@pytest.fixture(scope="module")
def oven():
    temperature, power = symbols("temperature power")
    system = System(
        name="oven",
        states=[temperature],
        inputs=[power],
        period=0.5,
        modes=[Mode("only", rate=[power - (temperature - 20) / 60])],
        bounds={"power": (0, 1), "temperature": (0, 70)},
        start=[20],
        goal=[50],
        cost=lambda goal: (temperature - goal["temperature"]) ** 2,
        schedules=[[("only", 200)]],
    )
    return load_scenario(system, {"task": {"tolerance": 0.5}})


class SlowOven(CustomPlant):
    """Its element is stronger than the model's, and takes 4 s to warm up or cool down."""

    heat = 0.0

    def step(self, state, inputs, seconds):
        self.heat += (1.15 * inputs[0] - self.heat) * seconds / 4
        return state + seconds * (self.heat - (state - 20) / 60)


@pytest.mark.parametrize("since", [0, 20, 60])
def test_a_dead_thermometer_does_not_leave_the_power_on(oven, since):
    result = with_an_encoder(oven, SlowOven, since, 400, grain=0.1)
    assert "temperature is frozen" in result.last.fault and len(result.states) <= since + 12


@pytest.mark.parametrize("grain", [0.1, 0.5])
def test_a_coarse_thermometer_is_believed(oven, grain):
    result = with_an_encoder(oven, SlowOven, None, 600, grain)
    assert not result.last.fault and result.states[-1][0] == pytest.approx(50, abs=0.5)


@pytest.mark.parametrize("goal", [1.5, 1.6, 1.7, 1.8, 1.9])
def test_an_axis_that_sticks_goes_on_from_a_long_rest(goal):
    scenario = axis_scenario(axis(measured=["x"]), task={"tolerance": 0.02})
    controller = scenario.make_controller()
    plant = scenario.with_plant(rig(friction=0.5)).make_plant()
    for tick in range(500):
        if tick == 200:
            controller.go_to({"x": goal})
        decision = controller.step(
            scenario.observation(plant.time, {"x": round(plant.state[0], 3)})
        )
        assert not decision.fault and "frozen" not in decision.warning
        plant.apply(decision.command)
        plant.advance()
    assert decision.goal_reached and plant.state[0] == pytest.approx(goal, abs=0.02)
