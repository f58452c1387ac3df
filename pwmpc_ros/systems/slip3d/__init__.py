"""The spring-mass walker in three dimensions."""

from pwmpc_ros.systems.slip3d.model import slip3d

__all__ = ["slip3d"]
