"""The constrained double integrator of Rosolia and Borrelli's learning MPC. It has one mode."""

from pwmpc_ros import Mode, System, symbols
from pwmpc_ros.model.parameters import require_positive


def lqr(max_state: float = 4.0, max_input: float = 1.0) -> System:
    """Bring position `x1` and speed `x2` to zero, at the least sum of squares."""
    require_positive(max_state=max_state, max_input=max_input)
    x1, x2 = states = symbols("x1 x2")
    (u,) = inputs = symbols("u")
    within = (-max_state, max_state)
    return System(
        name="lqr",
        states=states,
        inputs=inputs,
        modes=[Mode("linear", next=[x1 + x2, x2 + u])],
        period=0.1,
        bounds={"x1": within, "x2": within, "u": (-max_input, max_input)},
        cost=x1**2 + x2**2 + u**2,
        start=[-3.95, -0.05],
        goal=[0, 0],
        first_trajectory=lambda x: -0.1 * x[0] - 0.6 * x[1],  # Sluggish, for learning to better.
    )
