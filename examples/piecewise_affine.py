"""Learn a policy for the piecewise affine system, and then run it in a loop of your own."""

import math

import numpy as np

import pwmpc_ros

scenario = pwmpc_ros.load_scenario("piecewise_affine")
first, *_, best = pwmpc_ros.learn(scenario)
print(f"learning took the cost from {first.cost:.6f} to {best.cost:.6f}")


def plant(x, u):
    """Stand in for the real thing."""
    angle = math.pi / 3 if x[0] >= 0 else -math.pi / 3
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return 0.8 * turn @ x + [0, u]


controller = scenario.make_controller(best.trajectory)
x = np.array([1.0, 1.0])
for tick in range(10):
    (u,) = controller.step(scenario.observation(0.1 * tick, x)).command.inputs
    print(f"tick {tick}: x = ({x[0]:9.6f}, {x[1]:9.6f}), u = {u:9.6f}")
    x = plant(x, u)
