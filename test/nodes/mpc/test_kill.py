from support.kills import ticks_lost_to_a_kill


def test_sigkill_in_mid_walk_loses_at_most_the_last_second(tmp_path, slip_scenario):
    assert ticks_lost_to_a_kill(slip_scenario, tmp_path, 100) <= 20
