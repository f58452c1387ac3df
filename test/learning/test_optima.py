"""Learning finds what is known to be best, and keeps to what it was asked for."""

import logging

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, System, Transition, learn, load_scenario, run, symbols
from pwmpc_ros.cli.main import main

(u,) = symbols("u")


def test_a_reserve_is_kept_although_the_first_trajectory_is_quicker_without_it(tmp_path):
    """With 1.8 m/s^2, 2 m from rest to rest take 2 sqrt(2 / 1.8) s, which is 43 ticks."""
    x, v = states = symbols("x v")
    axis = System(
        name="axis",
        states=states,
        inputs=[u],
        modes=[Mode("free", rate=[v, u])],
        bounds={"u": (-2, 2)},
        start=[0, 0],
        goal=[2, 0],
        cost=(x - 2) ** 2 + 0.1 * v**2,
        schedules=[[("free", 40)]],
    )
    overrides = {"task": {"objective": "time"}, "learning": {"reserve": 0.1}}
    best = learn(load_scenario(axis, overrides), iterations=3)[-1]
    assert abs(best.trajectory.inputs).max() <= 1.8 + 1e-6
    assert best.steps == 43
    run(load_scenario(axis), best.trajectory, out=tmp_path)
    from_a_log = learn(load_scenario(axis, overrides), logs=[tmp_path], iterations=0)[-1]
    assert abs(from_a_log.trajectory.inputs).max() <= 1.8 + 1e-6


def test_a_converter_that_only_switches_starts_up_as_fast_as_it_can():
    """A breadth-first search over all sequences of its switch needs 52 ticks."""
    current, voltage = states = symbols("current voltage")
    charging = (current - voltage / 5) / 1e-4
    converter = System(
        name="converter",
        states=states,
        inputs=[],
        period=5e-6,
        modes=[
            Mode("on", rate=[(12 - voltage) / 1e-4, charging], chosen=True),
            Mode("off", rate=[-voltage / 1e-4, charging], chosen=True),
        ],
        bounds={"current": (0, 3), "voltage": (0, 6)},
        start=[0, 0],
        goal={"current": (0.7, 1.3), "voltage": (4.95, 5.05)},
        cost=lambda goal: (voltage - goal["voltage"]) ** 2,
    )
    overrides = {"task": {"objective": "time"}, "controller": {"horizon": 15}}
    assert learn(load_scenario(converter, overrides), iterations=1)[-1].steps == 52


def compass_walker():
    """It starts on its passive cycle, which lasts 36.7 ticks. Its hip has 10 kg, and a leg 5."""
    stance, swing, stance_rate, swing_rate, steps = states = symbols("a b wa wb steps")
    cos = ca.cos(stance - swing)
    sin = ca.sin(stance - swing)
    inertia = ca.blockcat([[16.25, -2.5 * cos], [-2.5 * cos, 1.25]])
    torques = ca.vertcat(
        17.5 * 9.81 * ca.sin(stance) + 2.5 * sin * swing_rate**2 - u,
        -2.5 * 9.81 * ca.sin(swing) - 2.5 * sin * stance_rate**2 + u,
    )
    momenta = ca.vertcat((15 * cos - 1.25) * stance_rate - 1.25 * swing_rate, -1.25 * stance_rate)
    rates_after = ca.solve(ca.DM([[1, 1], [0, 1]]) @ inertia, momenta)
    strike = Transition(
        "strike",
        guard=[stance + swing >= 0.105, stance - swing >= 0.1],
        reset=[swing, stance, rates_after, steps + 1],
    )
    rate = [stance_rate, swing_rate, ca.solve(inertia, torques), 0]
    return System(
        name="compass",
        states=states,
        inputs=[u],
        period=0.02,
        modes=[Mode("swing", rate=rate, transitions=[strike])],
        bounds={"u": (-10, 10)},
        start=[-0.2187746, 0.3237746, 1.09286678, 0.37613464, 0],
        goal={"steps": 1},
        cost=u**2,
        first_trajectory=lambda state: 0.0,
    )


def test_a_compass_walker_finds_its_cheapest_lap():
    """Solved by itself as a periodic problem, the best lap of 37 ticks costs 0.124."""
    rollout = run(load_scenario(compass_walker(), {"controller": {"horizon": 40}}), laps=3)
    costs = [(lap**2).sum() for lap in np.split(rollout.trajectory.inputs, 3)]
    assert rollout.success and rollout.laps == (37, 37, 37)
    assert costs[0] < 5
    assert costs[1:] == pytest.approx([0.124] * 2, abs=0.01)


MOTOR = """
from pwmpc_ros import Mode, System, symbols

def motor():
    x, v, current = states = symbols("x v current")
    (u,) = symbols("u")
    return System(
        name="motor", states=states, inputs=[u], period=0.02, bounds={"u": (-1, 1)},
        modes=[Mode("driven", rate=[v, current, (u - current) / 0.0075])],
        start=[0, 0, 0], goal=[0.1, 0, 0], cost=(x - 0.1) ** 2 + v**2 + u**2,
    )
"""


def test_learning_and_a_sweep_warn_of_a_step_that_is_too_long(tmp_path, caplog, capsys):
    (tmp_path / "motor.py").write_text(MOTOR)
    file = tmp_path / "motor.yaml"
    file.write_text("system: motor.py\n")
    with caplog.at_level(logging.WARNING, "pwmpc_ros"):
        learn(load_scenario(file), iterations=1)
    assert "the step is too long" in caplog.text
    for command, *flags in (
        ["learn", "--iterations", "1"],
        ["sweep", "--points", "2", "--jobs", "1"],
    ):
        capsys.readouterr()
        assert main([command, str(file), "--out", str(tmp_path / command), *flags]) == 0
        assert capsys.readouterr().err.count("the step is too long") == 1
