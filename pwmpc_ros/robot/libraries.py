"""The libraries of the optional extra `mujoco`. Without them, the package still imports."""

from pwmpc_ros.errors import PwmpcError

try:
    import daqp
    import mujoco
except ImportError as error:
    daqp = mujoco = None
    _missing = str(error)

__all__ = ["daqp", "mujoco", "require_libraries"]


def require_libraries() -> None:
    """Raise unless the extra is installed."""
    if mujoco is None:
        raise PwmpcError(
            f"a rigid-body robot needs the optional extra `mujoco` ({_missing}). Install it with "
            "`pip install '.[mujoco]'` in the sources, or with `pip install mujoco daqp`"
        )
