"""Draws one real cycle of the closed loop, and a slice of its BRAS: `bras.py FILE`."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from parc_core import load_scenario
from parc_core.arrays import Array
from parc_core.control.optimiser import Optimiser
from parc_core.control.proposer import Situation, Task
from parc_core.navigation.driver import Driver
from parc_core.perception.scale import scale_of
from parc_core.poses import as_complex, from_frame
from parc_core.safety.allowance import Allowance
from parc_core.safety.shield import Gate
from parc_core.simulation.closed_loop import LATENCY, navigate
from parc_core.world.outlines import outline

HELD = 3  # the knot at which a piece begins to stop
SPEEDS, TURN_RATES = np.linspace(-0.06, 0.23, 146), np.linspace(-1.2, 1.2, 161)
KINDS = {
    "past the drive's limits": "#eeeeee",
    "avoid set: its tube meets the edge": "#f2a9a0",
    "BRAS: safe, and ends at rest": "#a9d8b0",
}


@dataclass
class Cycle:
    """What the optimiser was given, and the piece that the shield took."""

    gate: Gate
    task: Task
    piece: Array

    def moved(self, speed: float, turn_rate: float) -> Array:
        """Return the piece, changed evenly to have another velocity where it begins to stop."""
        knots = np.arange(len(self.piece))
        shares = np.interp(knots, [0, HELD, knots[-1]], [0, 1, 0])
        return self.piece + np.outer(shares, [speed, turn_rate] - self.piece[HELD])

    def kind(self, speed: float, turn_rate: float) -> int:
        """Return the index in KINDS of what the shield says of that piece."""
        objection = self.gate.check(self.moved(speed, turn_rate)).objection
        return 2 if objection is None else int("error bounds" in objection)

    @property
    def room(self) -> float:
        """The metres to the nearest surface ahead of the hand-over."""
        places = self.gate.discs.centers[self.task.surfaces]
        return float(np.abs(places[places.real > 0]).min(initial=np.inf))


def cycle_before_the_door() -> Cycle:
    """Drive the demo's scene, and return the first cycle with a jamb near the body's front."""
    scenario, cycles = load_scenario("narrow_door"), []
    optimiser = Optimiser(Allowance(scenario.robot), scale_of(scenario.robot))

    def propose(situation: Situation) -> Iterator[Array]:
        gate, task = situation._gate, situation._task
        for piece in optimiser.propose(gate, task):
            if gate.check(piece).is_safe:
                cycles.append(Cycle(gate, task, piece))
            yield piece

    driver = Driver(scenario.robot, latency=LATENCY, proposer=propose)
    navigate(scenario, np.random.default_rng(0), driver=driver)
    return next(cycle for cycle in cycles if cycle.room < 0.125)


def draw_floor(axes: plt.Axes, cycle: Cycle, refused: Array) -> None:
    """Draw the edge of the free space, the route, and the body along two pieces."""
    gate = cycle.gate
    places = gate.discs.centers
    axes.scatter(places.real, places.imag, 6, np.where(cycle.task.surfaces, "black", "#9db8d9"))
    route = cycle.task.stretch.places
    axes.plot(route.real, route.imag, "--", color="grey", label="route")
    body = as_complex(outline(gate.allowance.robot.footprint))
    for piece, colour, label in (
        (refused, "#c0392b", "refused"),
        (cycle.piece, "#1e7b34", "chosen"),
    ):
        for knot, pose in enumerate(gate.allowance.motion.roll_out(piece)):
            rim = from_frame(pose, np.append(body, body[0]))
            axes.plot(rim.real, rim.imag, color=colour, lw=0.7, label=None if knot else label)
    axes.plot([], [], ".", color="black", label="surface")
    axes.plot([], [], ".", color="#9db8d9", label="unseen beyond")
    axes.set(xlim=(-0.2, 0.4), ylim=(-0.27, 0.27), aspect=1, xlabel="ahead (m)", ylabel="left (m)")
    axes.set_title("The floor, from the hand-over")
    axes.legend(loc="upper left", fontsize=8)


def draw_slice(axes: plt.Axes, cycle: Cycle, kinds: Array, refused: Array) -> None:
    """Draw the shield's verdict on each piece of the slice."""
    axes.pcolormesh(TURN_RATES, SPEEDS, kinds, cmap=ListedColormap(KINDS.values()), vmin=0, vmax=2)
    points = [
        *axes.plot(*cycle.piece[HELD, ::-1], "*", color="#1e7b34", ms=14, label="chosen"),
        *axes.plot(*refused[HELD, ::-1], "x", color="#c0392b", ms=8, label="refused"),
    ]
    patches = [Patch(color=colour, label=label) for label, colour in KINDS.items()]
    axes.legend(handles=[*patches, *points], loc="lower left", fontsize=8)
    axes.set(xlabel="turn rate after 0.3 s (rad/s)", ylabel="speed after 0.3 s (m/s)")
    axes.set_title("The pieces, in two of their parameters")


def main(path: str) -> None:
    """Write the picture."""
    cycle = cycle_before_the_door()
    kinds = np.array([[cycle.kind(speed, rate) for rate in TURN_RATES] for speed in SPEEDS])
    rows, columns = np.nonzero(kinds == 1)
    boldest = (SPEEDS[rows] * np.abs(TURN_RATES[columns])).argmax()
    refused = cycle.moved(SPEEDS[rows[boldest]], TURN_RATES[columns[boldest]])
    figure, (floor, pieces) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    draw_floor(floor, cycle, refused)
    draw_slice(pieces, cycle, kinds, refused)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
