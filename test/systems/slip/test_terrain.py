"""Terrain: its shape, plans over it, and the plant on it."""

import math

import numpy as np
import pytest

import pwmpc_ros
from pwmpc_ros import PwmpcError
from pwmpc_ros.model.signals import Command
from pwmpc_ros.model.task import Task
from pwmpc_ros.simulation.plants import make_plant
from pwmpc_ros.simulation.settings import PlantSettings
from pwmpc_ros.systems.slip import slip
from pwmpc_ros.systems.slip.stance import rest_near
from pwmpc_ros.systems.slip.terrain import Terrain, terrain_of
from support.terrains import GROUNDS, footholds

DOUBLE, LEFT, RIGHT = range(3)
MIXED = [
    {"kind": "slope", "at": 1, "length": 2, "rise": 0.3},
    {"kind": "gap", "at": 3.5, "length": 0.4},
    {"kind": "steps", "at": 5, "count": 3, "length": 0.4, "rise": -0.1},
    {"kind": "steps", "at": 7, "rise": 0.15},
]


def test_the_pieces_make_the_ground_that_they_describe():
    terrain = terrain_of(slip(terrain=MIXED))
    places = [0, 2, 3.2, 3.7, 4, 5.2, 5.6, 6, 9]
    heights = [0, 0.15, 0.3, -math.inf, 0.3, 0.2, 0.1, 0, 0.15]
    assert [terrain.ground(x) for x in places] == pytest.approx(heights)
    before, after = terrain.outline(0, 8)
    assert before[-1] == pytest.approx((3.5, 0.3))
    assert np.array(after[:3]) == pytest.approx(np.array([(3.9, 0.3), (5, 0.3), (5, 0.2)]))


def test_the_profile_is_the_ground_where_a_foot_may_stand_and_is_never_below_it():
    terrain = terrain_of(slip(terrain=MIXED))
    for x in np.linspace(0, 8, 1601).tolist():
        assert terrain.profile(x) > terrain.ground(x) - 1e-3
        if terrain.foothold_constraints(x)[0]:
            assert terrain.profile(x) == pytest.approx(terrain.ground(x), abs=1e-3)
            assert min(abs(x - edge) for edge in (3.5, 3.9, 5, 5.4, 5.8, 7)) >= 0.03


@pytest.mark.parametrize("name", GROUNDS)
def test_it_crosses_with_noise_and_stands_only_on_firm_ground(name):
    rollout = pwmpc_ros.run(pwmpc_ros.load_scenario(name), hold=1)
    assert rollout.reached_goal
    assert all(GROUNDS[name](x) is not None for x in footholds(rollout.trajectory))
    end = rollout.trajectory.states[-1]
    assert end[1] == pytest.approx(0.85 + GROUNDS[name](end[0]), abs=0.02)


def test_it_climbs_a_slope_and_crosses_a_gap_with_noise():
    parameters = {"terrain": MIXED[:2], "distance": 5}
    rollout = pwmpc_ros.run(pwmpc_ros.load_scenario("slip_stairs", {"parameters": parameters}))
    assert rollout.reached_goal
    assert not any(3.5 < x < 3.9 for x in footholds(rollout.trajectory))
    assert rollout.trajectory.states[-1, 1] == pytest.approx(0.85 + 0.3, abs=0.02)


@pytest.mark.parametrize("name", GROUNDS)
def test_it_finds_a_place_to_stand_anywhere_on_the_way(name):
    task = pwmpc_ros.load_scenario(name).task
    for px in np.arange(0, 5, 0.37):
        rest = rest_near(task, np.array([px, 1, 0, 0, px, px, 0, 0]))
        assert abs(rest[0] - px) < 0.3
        assert all(GROUNDS[name](x) is not None for x in rest[4:6])
        assert task.model.step(rest, np.zeros(4), DOUBLE) == pytest.approx(rest, abs=1e-9)


def step_forward(piece, *commands):
    """Lift the right foot, and take it from -0.5 to 0.7 before the further `commands`."""
    system = slip(terrain=[piece], max_swing_speed=30)
    plant = make_plant(Task(system), PlantSettings("continuous"))
    for inputs in ([0, 0, 0, 2], [0, 24, 0, 2], *commands):
        plant.apply(Command(plant.time, np.array(inputs, float), 0.15))
        plant.advance()
    return plant.mode, *terrain_of(system).in_world(plant.state)[[5, 7]]


def test_a_foot_lands_on_a_step():
    step = {"kind": "steps", "at": 0.5, "rise": 0.08}
    assert step_forward(step, [0, 0, 0, -2]) == pytest.approx((DOUBLE, 0.7, 0.08))


def test_a_foot_over_a_gap_finds_no_ground_and_cannot_leave_through_its_side():
    gap = {"kind": "gap", "at": 0.6, "length": 0.25}
    found = step_forward(gap, [0, 0, 0, -2], [0, 0, 0, 0], [0, 6, 0, 0])
    assert found == pytest.approx((LEFT, 0.85, -0.2), abs=0.006)


@pytest.mark.parametrize(
    ("terrain", "cause"),
    [
        ("stairs", "must be a list"),
        ([3], "piece 1 .* a `kind`"),
        ([{"kind": "step", "at": 2, "rise": 0.1}], "Did you mean 'steps'"),
        ([{"kind": "gap", "at": 2}], "needs a value for 'length'"),
        ([{"kind": "gap", "at": 2, "lenght": 1}], "Did you mean 'length'"),
        ([{"kind": "gap", "at": 2, "length": -1}], "`length` must be above 0"),
        ([{"kind": "gap", "at": "far", "length": 1}], "`at` must be a finite number"),
        ([{"kind": "gap", "at": math.nan, "length": 1}], "`at` must be a finite number"),
        ([{"kind": "steps", "at": 2, "rise": 0}], "`rise` must not be 0"),
        ([{"kind": "steps", "at": 2, "rise": 0.1, "count": 1e9, "length": 1}], "`count` must"),
        ([{"kind": "stones", "at": 2, "length": 0.05, "gap": 0.2}], "no room"),
        ([MIXED[1], MIXED[0]], "piece 2 .* before the piece before it ends at 3.9"),
        ([{"kind": "gap", "at": n, "length": 0.1} for n in range(20, 200)], "more than 100"),
        ([{"kind": "gap", "at": 10.4, "length": 0.2}], "at the goal .* clear of edges"),
        ([{"kind": "slope", "at": -1, "length": 3, "rise": 1}], "at the start .* level"),
    ],
)
def test_bad_terrain_is_refused_by_name(terrain, cause):
    with pytest.raises(PwmpcError, match=cause):
        pwmpc_ros.load_scenario("slip", {"parameters": {"terrain": terrain}})


@pytest.mark.parametrize("fields", [None, {}, {"steps": [[1, 0]], "bends": [], "gaps": []}])
def test_damaged_stored_terrain_is_refused(fields):
    with pytest.raises(PwmpcError, match="damaged"):
        Terrain.from_fields(fields and {**fields, "edge_margin": 0})
