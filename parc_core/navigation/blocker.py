"""What holds the robot up: where it is, what it is, and when the lidar last saw it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.given import GivenObstacles
from parc_core.perception.world_model import WorldModel
from parc_core.poses import compose, from_frame, to_frame
from parc_core.routing.obstruction import Obstruction
from parc_core.safety.report import Report
from parc_core.safety.shield import Gate
from parc_core.units import format_length

_JUST_NOW = 1.0  # s
_SAME_SURFACE = 0.03  # m
_LEAST_SIGHT = 0.1  # m beyond the body, without which the robot cannot set off
_WORTH_SAYING = 0.005  # m by which given obstacles have grown
_STEPS = 8  # of the turn, and of the straight move, that are tried for what is in the way

_ONLY_MAPPED = (
    "Only the map shuts that way, which the lidar sees open; with map_guides it would not."
)


@dataclass(frozen=True)
class Blocker:
    """One thing in the robot's way."""

    place: complex  # in the global frame
    name: str  # as a phrase
    unseen_for: float | None = None  # s since the lidar last met it, if it ever has
    width: float | None = None  # m of the opening that it leaves
    advice: str = ""

    def added_to(self, status: Report, world: WorldModel) -> Report:
        """Return a status that names it, and has its place in the odometry's frame."""
        x, y = world.in_odometry(self.place).tolist()
        sentence = f"{status.sentence} In its way, at {world.spelled(self.place)}, is {self.name}."
        values = {**status.values, "blocked_x": x, "blocked_y": y}
        return replace(status, sentence=f"{sentence} {self.advice}".strip(), values=values)


def blocker_of_route(world: WorldModel, found: Obstruction, now: float) -> Blocker:
    """Return what makes an obstruction."""
    if found.is_only_mapped:
        return Blocker(found.place, "a wall on the map", None, found.width, _ONLY_MAPPED)
    return replace(_at(world, found.place, now), width=found.width)


def _at(world: WorldModel, place: complex, now: float) -> Blocker:
    """Return whatever is known that lies nearest to a place in the global frame."""
    found = [
        (float(np.abs(places - place).min()), blocker)
        for places, blocker in _candidates(world, place, now)
        if len(places)
    ]
    nothing = Blocker(place, "a place that it has failed to pass")
    return min([*found, (world.scale.reach, nothing)], key=lambda each: each[0])[1]


def blocker_of_move(world: WorldModel, gate: Gate, turn: float, move: complex) -> Blocker:
    """Return what a robot would first come too near, if it turned at the hand-over and made a move."""
    if gate.movers.may_near(world.scale.reach):
        return _nearest_mover(world, gate.now)
    shares = np.linspace(0, 1, _STEPS)[:, None]
    turning = shares * [0.0, 0.0, turn]
    states = np.vstack([turning, compose(turning[-1], shares[1:] * [move.real, move.imag, 0.0])])
    body = gate.allowance.body
    poses, supports = body.swept(states)
    gaps = body.gaps(
        poses, supports + gate.allowance.bound.at_rest[1], gate.discs, world.scale.reach
    )
    if not len(gaps.poses):
        return _at(world, world.position, gate.now)
    first = np.lexsort((gaps.clearances, gaps.poses, np.maximum(gaps.clearances, 0.0)))[0]
    pose = compose(world.in_global, compose(gate.handover.state, poses[gaps.poses[first]]))
    return _at(world, complex(from_frame(pose, gaps.places[first])), gate.now)


def _nearest_mover(world: WorldModel, now: float) -> Blocker:
    movers = world.movers(now)
    places = from_frame(world.in_global, movers.places)
    nearest = (np.abs(places - world.position) - movers.radii).argmin()
    return Blocker(complex(places[nearest]), "something that moves, or has just stopped", 0.0)


def hints(world: WorldModel) -> str:
    """Return sentences, each after a space, on what besides obstacles may hold the robot back."""
    sentences = [world.lidars.hint]
    doubts = [given.doubt(world.matcher.doubt) for given in world.given]
    grown = max((doubt.reach(world.position).max() for doubt in doubts), default=0.0)
    if grown > _WORTH_SAYING:
        sentences.append(
            f"The given obstacles have grown by up to {format_length(grown)}, for the drift since "
            "they were set; set them again where they now are."
        )
    return "".join(f" {sentence}" for sentence in sentences if sentence)


def short_sight(world: WorldModel) -> str | None:
    """Say so if the lidar cannot show free space far enough past the body."""
    sight = world.global_map.close_range
    if sight > world.scale.body_radius + _LEAST_SIGHT:
        return None
    thinnest = format_length(min(each.scanner.lidar.thinnest for each in world.lidars))
    return (
        f"Its lidar can rule out an obstacle {thinnest} wide only within about "
        f"{format_length(sight)}, too near for this body; raise lidar.thinnest, or use a finer lidar."
    )


def _candidates(world: WorldModel, place: complex, now: float) -> Iterator[tuple[Array, Blocker]]:
    """Yield the places (complex) of each kind of thing, with the blocker that it would be."""
    reach, spacing = world.scale.reach, world.scale.cell
    for given in world.given:
        yield given.points(place, reach, spacing), _given(world, given, place)
    for name, robot in world.neighbours.items():
        yield robot.claim.points(place, reach, spacing), Blocker(place, f"the robot {name}")
    yield world.guide_map.points(place, reach, spacing), Blocker(place, "a wall on the map")
    yield world.hidden_walls, Blocker(place, "a wall that was too near for the lidar at start-up")
    _, edge = world.edges()
    centers = from_frame(world.in_global, edge.discs.centers)
    surfaces = np.append(world.global_map.places, centers[edge.is_surface])
    if len(surfaces):
        yield surfaces, _seen(world, surfaces[np.abs(surfaces - place).argmin()], place, now)
    # The local map ends a little way off in any case, which holds nobody up.
    is_there = ~edge.is_surface & (np.abs(centers - place) < 2 * spacing)
    yield centers[is_there], Blocker(place, "space that the lidar has not seen to be free")


def _given(world: WorldModel, given: GivenObstacles, place: complex) -> Blocker:
    if given.is_keep_out:
        return Blocker(place, "a keep-out zone")
    if not given.is_map:
        return Blocker(place, "a given obstacle")
    is_open = world.is_seen_open(np.array([place]))[0]
    return Blocker(place, "a wall on the map", advice=_ONLY_MAPPED if is_open else "")


def _seen(world: WorldModel, surface: complex, place: complex, now: float) -> Blocker:
    global_map = world.global_map
    local = to_frame(world.in_global, surface)
    sweeps = world.lidars.sweeps
    if times := [
        each.time for each in sweeps if (np.abs(each.points - local) < _SAME_SURFACE).any()
    ]:
        age = world.poses.stamp - max(times)
    elif stamp := world.local_map.last_return(local):
        age = world.poses.stamp - stamp
    elif len(global_map.places):
        age = now - global_map.seen[np.abs(global_map.places - surface).argmin()]
    else:
        return Blocker(place, "something that has stepped into the lidar's blind zone")
    when = "sees" if age < _JUST_NOW else f"last saw {age:.0f} s ago"
    return Blocker(place, f"something that the lidar {when}", max(float(age), 0.0))
