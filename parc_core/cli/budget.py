"""`parc budget`: the clearance that a robot needs in a door, item by item."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict

from parc_core.cli.options import Commands
from parc_core.exceptions import InputError
from parc_core.io.robot_file import load_robot
from parc_core.safety.allowance import Allowance
from parc_core.safety.budget import GENTLE, budget
from parc_core.simulation.robot import with_lidar
from parc_core.world.senses import LIDARS

_SHARES = (GENTLE, 0.5, 1.0)  # of the top speed
_ITEMS = ("tracking", "sensing", "drift", "margin", "side")


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    summary = "print the clearance that a robot needs, and its narrowest door"
    parser = commands.add_parser("budget", help=summary, description=summary)
    parser.add_argument("robot", metavar="ROBOT", help="a robot file or a preset")
    parser.add_argument(
        "--sensors", type=str.lower, choices=LIDARS, help="the lidar (default: the robot file's)"
    )
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object for each speed, in metres"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    robot = with_lidar(load_robot(arguments.robot), arguments.sensors)
    if robot.lidar is None:
        raise InputError("the closed loop needs a lidar, and this robot has none")
    allowance = Allowance(robot)
    top = float(allowance.motion.limits.top[0])
    budgets = {share * top: budget(allowance, share) for share in _SHARES}
    if arguments.json:
        for speed, each in budgets.items():
            print(
                json.dumps({"speed": speed, **asdict(each), "side": each.side, "door": each.door})
            )
        return 0

    print(f"{'mm on each side, at m/s':24}", *(f"{speed:7.2f}" for speed in budgets))
    for item in _ITEMS:
        name = "in all" if item == "side" else item
        print(f"{name:24}", *(f"{1000 * getattr(each, item):7.1f}" for each in budgets.values()))
    print(f"{'narrowest door, m':24}", *(f"{each.door:7.3f}" for each in budgets.values()))
    gentle = budget(allowance)
    print(
        f"The body counts as {2 * gentle.half_width:.3f} m wide, "
        f"and no route takes an opening under {gentle.door:.3f} m.\n"
        "These are for a robot that has long driven straight: after a turn it needs more."
    )
    return 0
