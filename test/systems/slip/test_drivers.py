"""One seed of each habit of real drivers. `benchmarks/drivers.py` runs five."""

import pytest

from support.bench_driver import ROWS, scenario_for, walk


@pytest.mark.parametrize("name", ROWS)
def test_it_arrives_and_holds(name):
    walked = walk(scenario_for(ROWS[name]), ROWS[name], seed=0)
    assert walked.arrival is not None, walked.failure
