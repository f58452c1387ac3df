"""One seed of each habit of real drivers. `benchmarks/drivers.py` runs five."""

import pytest

from pwmpc_ros import load_scenario
from support.bench_driver import NOISE, ROWS, Habits, scenario_for, walk
from support.terrains import GROUNDS


@pytest.mark.parametrize("name", ROWS)
def test_it_arrives_and_holds(name):
    walked = walk(scenario_for(ROWS[name]), ROWS[name], seed=0)
    assert walked.arrival is not None, walked.failure


@pytest.mark.parametrize(("lag", "seed"), [(0.02, 1), (0.03, 3)])
def test_a_foot_that_lands_after_a_lagging_swing_is_not_called_frozen(lag, seed):
    scenario = load_scenario("slip", {"controller": {"horizon": 40}, "task": {"tolerance": 0.02}})
    assert walk(scenario, Habits(lag=lag), seed, seconds=3).warnings == {}


@pytest.mark.parametrize("noise", [(0.0, 0.0), NOISE])
@pytest.mark.parametrize("rate", [20, 25, 100, 250])
def test_the_lag_is_found_within_three_footsteps_at_any_rate(rate, noise):
    habits = Habits(rate=rate, lag=0.034, noise=noise)
    walked = walk(scenario_for(habits), habits, seed=1, seconds=2.8)
    assert walked.lag == pytest.approx(0.034, abs=0.003)


@pytest.mark.parametrize(
    ("habits", "cause"),
    [
        (Habits(lag=0.12), "the motors lag by 60 ms or more"),
        (Habits(lag=0.3, noise=NOISE), "the motors lag by 60 ms or more"),
        (Habits(rate=10), "one must come every 50 ms"),
    ],
    ids=["lag", "long lag with noise", "rate"],
)
def test_what_it_cannot_serve_is_named_before_any_fall(habits, cause):
    walked = walk(scenario_for(habits), habits, seed=0, seconds=4)
    named_at = min(time for warning, time in walked.warnings.items() if cause in warning)
    assert named_at < walked.ended - 1


@pytest.mark.parametrize("name", GROUNDS)
def test_it_crosses_terrain_on_a_driver_with_several_habits(name):
    habits = Habits(rate=100, noise=NOISE, liftoff_time=0.0, lag=0.01, delay=0.01)
    walked = walk(scenario_for(habits, name), habits, seed=0)
    assert walked.arrival is not None, walked.failure
