"""A thermostat: a system with no inputs but the choice of a mode."""

from pwmpc_ros import Mode, System, symbols

air, wall = symbols("air wall")
SETTINGS = {
    "task": {"objective": "time", "tolerance": 0.1},
    "controller": {"horizon": 15, "candidates": 4},
}


def room():
    """The heater must cycle: the wall warms so slowly that the air would pass its bound."""

    def rate(heating):
        return [(wall - air) / 900 + (5 - air) / 7200 + heating, (air - wall) / 3600]

    return System(
        name="room",
        states=[air, wall],
        inputs=[],
        modes=[
            Mode("off", rate=rate(0), chosen=True, dwell=2),
            Mode("on", rate=rate(0.0075), chosen=True, dwell=2),
        ],
        period=60,
        bounds={"air": (10, 22.5)},
        start=[14, 14],
        goal={"air": (20, 22), "wall": (20, None)},
        cost=lambda goal: (air - goal["air"]) ** 2 + (wall - goal["wall"]) ** 2,
    )
