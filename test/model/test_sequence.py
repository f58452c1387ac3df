import pytest

from pwmpc_ros.model.sequence import Rules, in_words, modes_of, phases_of

RULES = Rules("abc", [1, 3, 1], [frozenset({1}), frozenset({0, 2}), frozenset()])


def test_phases_and_modes_are_inverses():
    phases = [(0, 2), (2, 1), (0, 3)]
    assert modes_of(phases, 1).tolist() == [0, 0, 2, 0, 0, 0, 1]
    assert phases_of(modes_of(phases, 1)) == [*phases, (1, 1)]


def test_a_long_sequence_is_cut_short_in_words():
    assert in_words([0, 0, 1], "ab") == "a 2, b 1"
    assert in_words([0, 1] * 50, "ab", most=2) == "a 1, b 1, ... (100 phases)"


@pytest.mark.parametrize(
    ("modes", "elapsed", "breach"),
    [
        ([0, 1, 1, 1, 2, 2], None, None),
        ([0, 1], None, None),
        ([1, 0], None, None),
        ([1, 0], 2, None),
        ([1, 0], 1, (1, "mode 'b' lasts 2 steps, and needs 3")),
        ([0, 1, 1, 0], None, (3, "mode 'b' lasts 2 steps, and needs 3")),
        ([0, 0, 2], None, (2, "mode 'c' may not follow 'a'")),
    ],
)
def test_the_first_breach_is_found(modes, elapsed, breach):
    assert RULES.breach(modes, elapsed) == breach
