"""Prints the entries that scale the walker's gait to the robot of a scenario.

python examples/fit_gait.py robot.yaml
"""

import argparse
import sys

from ruamel.yaml import YAML

from pwmpc_ros import PwmpcError, WholeBody, load_scenario

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("scenario", help="a scenario that extends `biped` and names the robot")
try:
    scenario = load_scenario(parser.parse_args().scenario)
    gait = WholeBody(scenario.task, scenario.plant.options).suggested_gait()
except PwmpcError as error:
    sys.exit(str(error))
yaml = YAML()
yaml.indent(sequence=4, offset=2)
yaml.dump(gait, sys.stdout)
