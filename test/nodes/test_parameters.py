import pytest
import rclpy
from rclpy.parameter import Parameter

from pwmpc_ros.errors import PwmpcError
from pwmpc_ros.nodes.parameters import declare


@pytest.fixture
def node_with(ros):
    def make(text):
        arguments = ["--ros-args", "-p", f"value:={text}"]
        node = rclpy.create_node("subject", context=ros.context, cli_args=arguments)
        ros.callback(node.destroy_node)
        return node

    return make


def test_a_value_is_taken_however_it_was_typed(node_with):
    cases = [
        ("10", 0.5, 10.0),
        ("1e-5", 0.5, 1e-5),
        ("'1e-5'", 0.5, 1e-5),
        ("3.0", 1, 3),
        ("'7'", 1, 7),
        ("'True'", False, True),
        ("0", True, False),
        ("12", "slip", "12"),
        ("[0.002, 0.02]", "", "0.002,0.02"),
    ]
    for text, default, expected in cases:
        node = node_with(text)
        value = declare(node, "value", default, "What it is", low=0, high=10)
        assert (value, type(value)) == (expected, type(expected))
        assert node.get_parameter("value").value == expected


def test_a_bad_value_is_refused_with_what_is_valid(node_with):
    cases = [
        ("11", 0.5, "a number from 0 to 10"),
        (".nan", 0.5, "a number"),
        ("true", 0.5, "a number"),
        ("fast", 0.5, "a number"),
        ("2.5", 1, "a whole number"),
        ("maybe", True, "true or false"),
        ("c", "a", "one of a, b"),
    ]
    for text, default, valid in cases:
        with pytest.raises(PwmpcError, match=f"parameter 'value' is .*; it must be {valid}"):
            declare(node_with(text), "value", default, "", low=0, high=10, choices=("a", "b"))


def test_a_parameter_is_described_and_read_only(node_with):
    node = node_with("1")
    assert declare(node, "other", 2.0, "How far [m]", low=0) == 2.0
    assert declare(node, "count", 2, "How many") == 2
    descriptor = node.describe_parameter("other")
    assert descriptor.description == "How far [m]"
    assert descriptor.floating_point_range[0].from_value == 0
    assert not node.set_parameters([Parameter("other", value=3.0)])[0].successful
