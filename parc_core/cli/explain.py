"""`parc explain`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from parc_core.cli.options import Commands
from parc_core.exceptions import InputError
from parc_core.flight.file import Flight, read_flight
from parc_core.navigation.recording import Replay, replay
from parc_core.units import format_length


def register(commands: Commands) -> None:
    """Add the command to the parser."""
    summary = "replay a saved flight, and say and draw why the robot stopped"
    parser = commands.add_parser("explain", help=summary, description=summary)
    parser.add_argument(
        "flight", type=Path, metavar="FILE", help="from the server, or 'parc navigate --flight'"
    )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("explain.png"),
        metavar="FILE",
        help="the picture: .png, .svg or .pdf (%(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    from parc_core.plots import journeys, pictures

    pictures.check_path(arguments.plot)
    flight = read_flight(arguments.flight)
    try:
        replayed = replay(flight)
    except InputError as error:
        raise InputError(f"{arguments.flight}: {error}") from None
    notes = _notes(flight)
    if arguments.json:
        print(_record(flight, replayed), flush=True)
    else:
        lines = [*_timeline(flight), "", *notes, _verdict(replayed)]
        print("\n".join(_printable(line) for line in lines), flush=True)
    title = flight.timeline[-1].sentence if flight.timeline else "Nothing has happened."
    journeys.save_flight(arguments.plot, flight, title, notes)
    if not arguments.json:
        print(f"The picture is {arguments.plot}.")
    return 0


def _timeline(flight: Flight) -> list[str]:
    """Return a line for each event, timed from the last."""
    lines = [f"{'s':>7} {'x':>7} {'y':>7}  status"]
    for event in flight.timeline:
        x, y, _ = event.pose
        state = f"{event.state} ({event.cause})" if event.cause else event.state
        before = event.time - flight.timeline[-1].time
        lines.append(f"{before:7.1f} {x:7.2f} {y:7.2f}  {state}: {event.sentence}")
    return lines


def _notes(flight: Flight) -> list[str]:
    """Return sentences on what blocked the robot, and on the room that it needs."""
    blockage = flight.blockage
    if blockage is None:
        return ["No obstacle holds the robot up."]
    place = f"({blockage.x:.2f}, {blockage.y:.2f})"
    notes = [
        f"At {place}, {format_length(max(blockage.gap, 0))} from the body, is {blockage.name}."
    ]
    items = {name: metres for name, metres in flight.budget.items() if name != "half_width"}
    spent = ", ".join(f"{name} {format_length(metres)}" for name, metres in items.items())
    notes.append(f"The robot needs {format_length(sum(items.values()))} on each side: {spent}.")
    if blockage.width is not None:
        left = blockage.width / 2 - flight.budget.get("half_width", 0.0)
        leaves = (
            f"leaves {format_length(left)} on each side"
            if left > 0
            else "is narrower than the body"
        )
        notes.append(f"The opening there is {blockage.width:.3f} m wide, which {leaves}.")
    return notes


def _verdict(replayed: Replay) -> str:
    if replayed.problem:
        return f"This is as it was recorded. It cannot be replayed exactly: {replayed.problem}."
    return f"The replay is exact: all {replayed.trajectories} trajectories and every status agree."


def _record(flight: Flight, replayed: Replay) -> str:
    return json.dumps(
        {
            "release": flight.release,
            "timeline": [asdict(event) for event in flight.timeline],
            "blockage": flight.blockage and asdict(flight.blockage),
            "budget": flight.budget,
            "replay": {"is_exact": replayed.problem is None, **asdict(replayed)},
        }
    )


def _printable(line: str) -> str:
    """Return a line without what a terminal would take for a command. A flight may be a stranger's."""
    return "".join(letter if letter.isprintable() else "?" for letter in line)
