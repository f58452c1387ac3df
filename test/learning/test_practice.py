from itertools import cycle, islice
from types import SimpleNamespace

from pwmpc_ros.learning.practice import PATIENCE, practice
from support.slider import slide, slider


def practised(fewest_steps, candidates_from, trials=3):
    """Learn on a plant that falls with fewer steps. Return the steps learned, and those walked."""
    walked = []

    def walk(trajectory):
        walked.append(trajectory.steps)
        return SimpleNamespace(
            log=trajectory, cost=0, reached_goal=trajectory.steps >= fewest_steps
        )

    learned = practice(slider(objective="time"), slide(20), walk, candidates_from, trials)
    return [trajectory.steps for trajectory in learned], walked


def every_shorter_slide(log):
    return [slide(steps) for steps in range(log.steps, 0, -1)]


def test_it_keeps_the_cheapest_candidate_that_the_plant_can_follow():
    learned, walked = practised(7, every_shorter_slide)
    assert learned == [7]
    assert walked.count(7) == 3 + PATIENCE - 1


def test_the_cheapest_of_the_validating_episodes_teaches_the_next_round():
    gains = cycle([1, 3, 2])

    def roll_out(trajectory):
        steps = trajectory.steps - next(gains)
        return SimpleNamespace(log=slide(steps), cost=steps, reached_goal=True)

    learned = practice(slider(objective="time"), slide(20), roll_out, lambda log: [log], 3)
    assert [trajectory.steps for trajectory in islice(learned, 3)] == [19, 16, 13]


def test_it_refuses_a_gait_along_which_the_plant_arrives_later_than_before():
    def roll_out(trajectory):
        recovery = 30 if trajectory.steps < 9 else 0
        return SimpleNamespace(log=trajectory, cost=trajectory.steps + recovery, reached_goal=True)

    learned = practice(slider(objective="time"), slide(20), roll_out, every_shorter_slide, 3)
    assert [trajectory.steps for trajectory in learned] == [9]


def test_one_lucky_episode_does_not_bar_every_gain():
    lucky = iter([1])

    def roll_out(trajectory):
        cost = next(lucky, trajectory.steps)
        return SimpleNamespace(log=trajectory, cost=cost, reached_goal=True)

    learned = practice(slider(objective="time"), slide(20), roll_out, lambda log: [slide(9)], 3)
    assert [trajectory.steps for trajectory in learned] == [9]


def test_with_no_trials_it_trusts_the_model():
    assert practised(7, every_shorter_slide, trials=0)[0] == [1]


def test_it_gives_up_after_some_useless_logs():
    assert practised(7, lambda log: []) == ([], [20] * PATIENCE)
