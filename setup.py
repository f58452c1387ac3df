"""Serves pip; the metadata is in setup.cfg. colcon builds from CMakeLists.txt instead."""

from setuptools import setup

setup()
