import re

import casadi as ca
import pytest

from pwmpc_ros.planning import survey as module
from pwmpc_ros.planning.survey import survey
from support.own_systems import ICE, force, sled, v, x


@pytest.fixture(autouse=True)
def fewer_samples(monkeypatch):
    monkeypatch.setattr(module, "SAMPLES", 200)


FAULTS = [
    (
        {"ice": {"region": [force <= 0.5]}, "snow": {"region": [force > 0.2]}},
        r"error: the regions of 'ice' and 'snow' overlap, as at .* under force=0\.[2-4]",
    ),
    (
        {
            "ice": {"region": [], "chosen": True},
            "snow": {"region": [], "rate": [v, ca.sqrt(x)], "chosen": True},
            "integrator": "euler",
        },
        r"error: the next v in mode 'snow' is NaN",
    ),
    (
        {"snow": {"region": [x >= 0.5]}},
        r"error: the regions of 'ice' and 'snow' overlap, as at x=0\.[5-9]\d*\. A",
    ),
    ({"snow": {"region": [x >= 0.9999]}}, r"error: the regions of 'ice' and 'snow' overlap"),
    ({"ice": {"region": [x <= 1]}}, r"warning: .* share an edge, as at x=1, and their dynamics"),
    (
        {"snow": {"region": [x >= 1.5]}},
        r"warning: .* gap at \d+ of 200 .* x=1\.0.* between the start",
    ),
    ({"snow": {"region": [x >= 1.0001]}}, r"note: the regions leave a gap at a thin strip"),
    ({"snow": {"region": [x >= 1, x <= 4]}}, r"note: .* such as x=[45]\.\d+\. That is fine if"),
    (
        {"ice": {"rate": [v, force - ca.sqrt(v)]}, "integrator": "euler"},
        r"error: the next v in mode 'ice' is NaN or infinite at x=.*, v=-.*, force=",
    ),
    (
        {"ice": {"rate": [v, force / x]}, "integrator": "euler"},
        r"error: the next v in mode 'ice' is NaN .* x=0, v=0",
    ),
    ({"cost": ca.log(x + 1)}, r"error: the cost is NaN or infinite at x=-"),
    ({"constraints": [ca.sqrt(x) <= 5]}, r"error: entry 1 of the shared constraints .* is NaN"),
]
NO_FAULTS = [
    {},
    {"snow": {"region": []}},
    {"snow": {"region": [5 * x >= 5]}},
    {"ice": {"region": [x <= 1]}, "snow": {"rate": ICE.rate}},
    {"snow": {"rate": [v, force - ca.sqrt(x)]}},
    {"snow": {"region": [x >= 1, x <= 4]}, "constraints": [x <= 4]},
    {"cost": ca.log(x + 1), "bounds": {"x": (0, None)}},
]


@pytest.mark.parametrize(("changes", "expected"), FAULTS)
def test_a_fault_is_found_once(changes, expected):
    (finding,) = survey(sled(**changes))
    assert re.match(expected, str(finding))


@pytest.mark.parametrize("changes", NO_FAULTS)
def test_what_no_plan_can_meet_is_no_fault(changes):
    assert survey(sled(**changes)) == []
