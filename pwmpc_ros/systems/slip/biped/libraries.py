"""The libraries of the optional extra `mujoco`. Importing this without them is a clear error."""

from pwmpc_ros.errors import PwmpcError

try:
    import daqp
    import mujoco
except ImportError as error:
    raise PwmpcError(
        f"a rigid-body robot needs the optional extra `mujoco` ({error}). Install it with "
        "`pip install 'pwmpc_ros[mujoco]'`, or `pip install mujoco daqp`"
    ) from None

__all__ = ["daqp", "mujoco"]
