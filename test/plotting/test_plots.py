import numpy as np
from PIL import Image

from pwmpc_ros import Trajectory
from pwmpc_ros.plotting.plots import Labels, animate_rollout, plot_learning, plot_rollout

NAMES = (r"$\nonsense{$", "_hidden", "脚")


def test_names_stay_text_and_a_diverged_rollout_is_still_drawn(tmp_path):
    labels = Labels(NAMES[0], NAMES[:2], NAMES[2:], NAMES, 0.1, np.array([0, np.nan]))
    states = np.array([[0, np.nan], [1e308, np.nan], [-np.inf, np.nan]])
    plot_rollout(tmp_path / "a.svg", labels, Trajectory(states, np.ones((2, 1)), np.arange(3)))
    plot_learning(tmp_path / "b.svg", {name: [(0, 9, 2.0), (1, 5, 1.0)] for name in NAMES})
    for file in ("a.svg", "b.svg"):
        text = (tmp_path / file).read_text(encoding="utf-8")  # It has a comment for each label.
        assert all(name in text for name in ("nonsense{", "_hidden", "脚"))


def test_the_animated_walker_moves_forward_in_real_time(tmp_path, slip_scenario):
    walk = slip_scenario.first_trajectory().between(100, 130)
    animate_rollout(tmp_path / "a.gif", Labels.of(slip_scenario.task), walk)
    places = []
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (31, 50)
        for frame in (0, 15, 30):
            gif.seek(frame)
            dark = np.asarray(gif.convert("L"))[gif.height // 4 : -gif.height // 4] < 50
            places.append(np.median(np.nonzero(dark)[1]))
    assert places[0] < places[1] < places[2]
