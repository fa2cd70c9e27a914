"""Parsing the command line, and turning errors into exit statuses."""

from __future__ import annotations

import argparse
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from parc_core.cli.output import checked_output
from parc_core.exceptions import InputError, ParcError
from parc_core.interrupts import interrupts_deferred

# Exit statuses
_BAD_INPUT = 2
_FAULT = 70
_INTERRUPTED = 130
_NO_READER = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


class _PrintVersion(argparse.Action):
    """Looks the version up only when it is asked for, since that takes 35 ms."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from parc_core.version import read_version

        print("parc", read_version())
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success, 1 for no plan and 2 for bad input or output."""
    try:
        with checked_output():
            arguments = _parser().parse_args(argv)
            return int(arguments.run(arguments))
    except ParcError as error:
        _complain(" ".join(str(error).splitlines()))
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # The reader has gone, as `head` does.
        return _NO_READER
    except Exception:  # Python's own status for this is 1, which would mean that there is no plan.
        _complain(f"an unexpected error:\n{traceback.format_exc()}")
        return _FAULT


def _parser() -> _Parser:
    with interrupts_deferred():
        from parc_core.cli import bench, budget, errors, explain, navigate, plan, replay, risk

    parser = _Parser(prog="parc", description="Safe plans through narrow gaps.")
    parser.add_argument(
        "--version", action=_PrintVersion, nargs=0, help="print the version and exit"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (plan, navigate, explain, budget, replay, errors, risk, bench):
        module.register(commands)
    return parser


def _complain(message: str) -> None:
    if sys.stderr:
        with suppress(OSError):
            print("parc:", message, file=sys.stderr)
