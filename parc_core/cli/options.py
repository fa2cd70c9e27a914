"""Options that several commands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from parc_core.parallel import Workers

if TYPE_CHECKING:
    Commands = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = argparse._SubParsersAction


def whole_number(text: str) -> int:
    """Parse an option that is 0 or more."""
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"expected a whole number, 0 or more, not {text!r}")
    return int(text)


def add_seed(parser: argparse.ArgumentParser, default: int = 0) -> None:
    """Add `--seed`."""
    parser.add_argument(
        "--seed", type=whole_number, default=default, help="seed of everything random (%(default)s)"
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add `--workers` and `--scheduler`."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=whole_number,
        default=0,
        metavar="N",
        help="processes (default: one a core)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def workers(arguments: argparse.Namespace) -> Workers:
    """Return where those options say to run."""
    return Workers(arguments.workers, arguments.scheduler)
