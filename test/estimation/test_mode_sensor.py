import pytest

from pwmpc_ros.estimation.mode_sensor import ModeSensor


@pytest.mark.parametrize(
    ("expected", "sensed", "periods", "overruled"),
    [
        pytest.param("0000", "0111", 1, "..!!", id="for a period"),
        pytest.param("00000", "01111", 0.3, "....!", id="at a higher rate"),
        pytest.param("0000", "0121", 1, "....", id="in different ways"),
        pytest.param("0000000", "0101111", 1, "......!", id="after a flicker"),
        pytest.param("011111", "001122", 1, ".....!", id="after a late switch"),
    ],
)
def test_a_sensor_that_disagrees_wins_once_it_insists(expected, sensed, periods, overruled):
    sensor = ModeSensor()
    pairs = zip(map(int, expected), map(int, sensed), strict=True)
    assert "".join(".!"[sensor.overrules(*pair, periods)] for pair in pairs) == overruled
