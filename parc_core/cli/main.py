"""Parsing the command line, and turning errors into exit statuses."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from parc_core import __version__
from parc_core.cli import bench, errors, navigate, plan, replay, risk
from parc_core.exceptions import InputError, ParcError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 1 for no plan and 2 for bad input."""
    parser = _Parser(prog="parc", description="Safe plans through narrow gaps.")
    parser.add_argument("--version", action="version", version=f"parc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (plan, navigate, replay, errors, risk, bench):
        module.register(commands)
    try:
        arguments = parser.parse_args(argv)
        status = int(arguments.run(arguments))
        sys.stdout.flush()
    except ParcError as error:
        print("parc:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except (
        BrokenPipeError
    ):  # The reader has gone, as `head` does. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
