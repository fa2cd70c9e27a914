"""Options that several commands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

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
