from types import SimpleNamespace

from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.learning.practice import PATIENCE, practice
from support.slider import slide, slider


def practised(fewest_steps, candidates_from, trials=3):
    """Learn on a plant that falls with fewer steps. Return the steps learned, and those walked."""
    walked = []

    def walk(trajectory):
        walked.append(trajectory.steps)
        return SimpleNamespace(log=trajectory, reached_goal=trajectory.steps >= fewest_steps)

    learned = practice(slider(objective="time"), slide(20), walk, candidates_from, trials)
    return [trajectory.steps for trajectory in learned], walked


def every_shorter_slide(log):
    return [slide(steps) for steps in range(log.steps, 0, -1)]


def test_it_keeps_the_cheapest_candidate_that_the_plant_can_follow():
    learned, walked = practised(7, every_shorter_slide)
    assert learned == [7]
    assert walked.count(7) == 3 + PATIENCE


def test_with_no_trials_it_trusts_the_model():
    assert practised(7, every_shorter_slide, trials=0)[0] == [1]


def test_it_gives_up_after_some_useless_logs():
    def refuse(log):
        raise InfeasibleError("it fell")

    assert practised(7, refuse) == ([], [20] * PATIENCE)
