import argparse

import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.cli.options import PLANT_FLAGS, add_scenario, scenario_from
from pwmpc_ros.model.signals import Command
from support.own_systems import sled


def flagged(line):
    parser = argparse.ArgumentParser()
    add_scenario(parser, *PLANT_FLAGS)
    return scenario_from(parser.parse_args(line.split()))


@pytest.mark.parametrize(
    ("text", "noise"),
    [("0.1,0.2", [0.1, 0.1, 0.2, 0.2, 0.1]), ("vx=0.3,px=1e-3", [0.001, 0, 0.3, 0, 0])],
)
def test_noise_is_given_by_name_or_for_positions_and_velocities(text, noise):
    assert flagged(f"slip --noise {text}").make_plant().observe().noise[:5].tolist() == noise


@pytest.mark.parametrize("kind", ["model", "continuous"])
def test_a_plant_has_the_true_values(kind):
    plant = flagged(f"slip --plant {kind} --uncertain mass=1e9").make_plant()
    plant.advance()
    assert plant.state[3] == pytest.approx(-9.81 * 0.05)


def test_a_plant_that_is_not_exact_has_a_wider_tolerance_unless_one_is_stated():
    def tolerance(task, **plant):
        return load_scenario(sled().model.system, {"task": task, "plant": plant}).task.tolerance

    assert tolerance({}, delay=0.1) == 0.001
    assert tolerance({}, noise={"x": 0.01}) == 0.02
    assert tolerance({"tolerance": 0.001}, noise={"x": 0.01}) == 0.001
    assert tolerance({"tolerance": 0.1}, noise={"x": 0.01}) == 0.1
    assert tolerance({"tolerance": 0.1}, noise={"x": 0.01}, tolerance=0.05) == 0.05


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("slip --noise vxx=1", "Did you mean 'vx'"),
        ("slip --noise vx=-1", r"`--noise.vx` must be a number \(at least 0"),
        ("slip --noise vx=1,vx=2", "gives 'vx' twice"),
        ("slip --noise 0.1", "by name, or a pair"),
        ("lqr --noise 0.1,0.2", "none is a velocity: give the noise by name"),
        ("slip --uncertain mas=1", "Did you mean 'mass'"),
        ("slip --uncertain 1.1", "takes NAME=VALUE entries"),
        ("slip --uncertain mass=nan", "`--uncertain.mass` must be a number"),
        ("slip --lag -1", "`--lag` must be a number .at least 0"),
        ("slip --plant continous", "Did you mean 'continuous'"),
        ("slip --plant nowhere.py", "cannot read .*nowhere.py"),
        ("slip --mass-scale 1.1", "add --plant continuous"),
    ],
)
def test_a_bad_flag_is_refused_by_name(line, cause):
    with pytest.raises(PwmpcError, match=cause):
        flagged(line).make_plant()


def test_an_observation_takes_noise_and_an_echo():
    observe = load_scenario(sled().model.system).observation
    assert observe(0, [0, 0], noise={"v": 0.1}).noise.tolist() == [0, 0.1]
    assert observe(0, [0, 0], noise=[0.2, 0.1]).noise.tolist() == [0.2, 0.1]
    assert observe(0, [0, 0], noise=[0, 0]).noise is None
    seen = observe(1.0, [0, 0], command=Command(0.9, [0.0], 0.3), applied_at=0.95)
    assert (seen.answered, seen.applied_at) == (0.9, 0.95)
    with pytest.raises(PwmpcError, match="the noise of v must be at least 0"):
        observe(0, [0, 0], noise=[0, -1])
    with pytest.raises(PwmpcError, match="together with `applied_at`"):
        observe(0, [0, 0], applied_at=0.0)
