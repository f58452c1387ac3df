"""Reads ROS 2 bags, MCAP or sqlite3, with no ROS installed and as a recorder leaves them.

rosbags decodes the messages. The files are scanned here, since its readers need them finished
and whole. Nothing in a bag's folder is ever written.
"""

from pwmpc_ros.storage.bags.definitions import typestore
from pwmpc_ros.storage.bags.episodes import read_bag
from pwmpc_ros.storage.bags.files import is_bag

__all__ = ["is_bag", "read_bag", "typestore"]
