"""Serves pip; the metadata is in setup.cfg. colcon builds from CMakeLists.txt instead."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithScenarios(build_py):
    """`pwmpc_ros/scenarios` is a link, which git on Windows checks out as a file of text."""

    def run(self) -> None:
        super().run()
        scenarios = Path(self.build_lib, "pwmpc_ros", "scenarios")
        if scenarios.is_file():
            scenarios.unlink()
            self.copy_tree("config/scenarios", str(scenarios))


setup(cmdclass={"build_py": BuildWithScenarios})
