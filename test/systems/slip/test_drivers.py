"""One seed of each habit of real drivers. `benchmarks/drivers.py` runs five."""

import pytest

from support.bench_driver import ROWS, Habits, scenario_for, walk


@pytest.mark.parametrize("name", ROWS)
def test_it_arrives_and_holds(name):
    walked = walk(scenario_for(ROWS[name]), ROWS[name], seed=0)
    assert walked.arrival is not None, walked.failure


@pytest.mark.parametrize("noise", [(0.0, 0.0), (0.002, 0.02)])
@pytest.mark.parametrize("rate", [20, 25, 100, 250])
def test_the_lag_is_found_within_two_footsteps_at_any_rate(rate, noise):
    habits = Habits(rate=rate, lag=0.034, noise=noise)
    walked = walk(scenario_for(habits), habits, seed=1, seconds=2)
    assert walked.lag == pytest.approx(0.034, abs=0.003)
