"""A sled that slides from ice onto snow. It uses every argument of `System` and of `Mode`."""

from pwmpc_ros import Mode, System, symbols


def sled(drag: float = 0.5, distance: float = 2.0, integrator: str = "rk4") -> System:
    x, v, flag = symbols("x v flag")
    force, hoist = symbols("force hoist")
    (mass,) = symbols("mass")
    period = 0.2
    return System(
        name="sled",
        states=[x, v, flag],
        inputs=[force, hoist],
        modes=[
            Mode(
                "ice",
                rate={"x": v, "v": force / mass},
                next={"flag": flag + period * hoist},
                region=[x < -1],
                constraints=[v <= 0.9],
                dwell=2,
                successors=["snow"],
                steer={"hoist": -flag / period},
            ),
            Mode(
                name="snow",
                rate={"x": v, "v": (force - drag * v) / mass},
                next={"flag": flag + period * hoist},
                region=[x >= -1],
                steer={"hoist": (1 - flag) / period},
            ),
        ],
        cost=lambda goal: (x - goal["x"]) ** 2 + v**2 + force**2,
        start={"x": -distance},
        goal={"x": 0, "v": 0},
        bounds={"force": (-1, 1), "x": (None, 3)},
        constraints=[v + 0.1 * force <= 2],
        period=period,
        integrator=integrator,
        first_trajectory=None,
        schedules=[[("ice", 15), ("snow", 15)]],
        uncertain={"mass": (1.0, 0.1)},
        constants={"drag": drag},
    )
