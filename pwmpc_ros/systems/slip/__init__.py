"""All that knows the SLIP walker."""

from pwmpc_ros.systems.slip.model import slip

__all__ = ["slip"]
