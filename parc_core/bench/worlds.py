"""Generated doors and rooms for the closed loop, and a judge that shares no geometry with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from shapely import affinity, geometry, ops

from parc_core import Box, Circle, Polygon, Robot, Scenario
from parc_core.arrays import wrap_angle
from parc_core.poses import as_complex, as_pairs
from parc_core.simulation.closed_loop import Journey
from parc_core.simulation.passer_by import PasserBy, Person
from parc_core.world.shapes import Shape, moved

ROUTE_WIDTH = 0.32
"""Metres. A room counts as passable if a disc this wide can get from the start to the goal."""

_WALL = 0.1  # m
_FAR = 1e6  # m: the clearance where there is no obstacle
_PERSON = 0.12  # m: a passer-by's radius


@dataclass(frozen=True, eq=False)
class World:
    """A scenario, with whoever walks in it."""

    scenario: Scenario
    people: Sequence[Person] = ()


def door(robot: Robot, width: float, rng: np.random.Generator) -> World:
    """Return a closed room of 2.4 by 2 m, cut in two by a wall 0.04 to 0.2 m thick with one door.

    The start is anywhere 0.35 to 0.9 m before the wall and within 0.6 m of the door's axis, at any
    heading. The whole is turned by a random angle, so that no grid lines up with it.
    """
    half = rng.uniform(0.02, 0.1)
    walls = [Box([-half, width / 2], [half, 1]), Box([-half, -1], [half, -width / 2])]
    start = np.array(
        [-half - rng.uniform(0.35, 0.9), rng.uniform(-0.6, 0.6), rng.uniform(-3.14, 3.14)]
    )
    goal = Circle([0.65, rng.uniform(-0.4, 0.4)], 0.15)
    return turned(World(Scenario(robot, start, goal, walls + outer_walls(1.2, 1.0))), rng)


def wall(robot: Robot, gap: float, rng: np.random.Generator) -> World:
    """Return a start that is `gap` metres from a wall: facing it, backed onto it, alongside or anyhow."""
    yaw = rng.choice([0, np.pi, np.pi / 2, -np.pi / 2, rng.uniform(-3.14, 3.14)]) + rng.normal(
        0, 0.08
    )
    body = affinity.rotate(polygon_of(robot.footprint), yaw, (0, 0), use_radians=True)
    walls = [Box([body.bounds[2] + gap, -1.5], [0.5, 1.5]), Box([-1.6, -1.5], [-1.5, 1.5])]
    goal = Circle([-0.45, rng.uniform(-0.5, 0.5)], 0.15)
    return turned(World(Scenario(robot, [0, 0, yaw], goal, walls)), rng)


def bay(robot: Robot, width: float, rng: np.random.Generator) -> World:
    """Return a closed room of 2.4 by 2 m with a bay 0.5 m deep, in which the robot is to end facing out."""
    sides = [
        Box([0.7, width / 2], [1.2, width / 2 + 0.12]),
        Box([0.7, -width / 2 - 0.12], [1.2, -width / 2]),
    ]
    start = rng.uniform([-0.4, -0.6, -3.14], [0.3, 0.6, 3.14])
    scenario = Scenario(robot, start, Circle([1.0, 0], 0.05), sides + outer_walls(1.2, 1.0))
    return turned(World(replace(scenario, goal_heading=(np.pi - 0.1, np.pi + 0.1))), rng)


def dock(robot: Robot, across: float, turn: float, rng: np.random.Generator) -> World:
    """Return that room with no bay, and a goal so many metres across whose heading has a range of `turn`."""
    start = rng.uniform([-0.4, -0.6, -3.14], [0.3, 0.6, 3.14])
    goal = Circle([0.85, rng.uniform(-0.5, 0.5)], across / 2)
    yaw = rng.uniform(-3, 3)
    scenario = Scenario(
        robot, start, goal, outer_walls(1.2, 1.0), goal_heading=(yaw - turn / 2, yaw + turn / 2)
    )
    return turned(World(scenario), rng)


def room(robot: Robot, rng: np.random.Generator) -> World:
    """Return a closed room of 3.6 by 2.6 m, to be crossed from end to end.

    It has a partition with a door of 0.33 to 0.6 m, a wall that makes a blind corner, a U-shaped
    trap that opens toward the start, two chairs on 2 cm legs, a crate, and a passer-by. They fall
    at random, so some rooms have no route.
    """
    x, y = 1.8, 1.3
    start = np.array([-x + rng.uniform(0.3, 0.5), rng.uniform(-0.9, 0.9), rng.uniform(-3.14, 3.14)])
    goal = Circle([x - rng.uniform(0.3, 0.45), rng.uniform(-0.9, 0.9)], 0.15)
    across = rng.uniform(-0.1, 0.5)
    middle = rng.uniform(-0.8, 0.8)
    half = rng.uniform(0.165, 0.3)
    corner = across + rng.uniform(0.5, 0.7)
    side = rng.choice([-1, 1])
    stub = sorted([side * y, side * (y - rng.uniform(0.7, 1.5))])
    obstacles: list[Shape] = [
        *outer_walls(x, y),
        Box([across - 0.03, middle + half], [across + 0.03, y]),
        Box([across - 0.03, -y], [across + 0.03, middle - half]),
    ]
    wide = rng.uniform(0.22, 0.35)
    deep = rng.uniform(0.3, 0.45)
    trap = [(0, wide), (deep, wide), (deep, -wide), (0, -wide)]
    trap += [
        (0, 0.03 - wide),
        (deep - 0.03, 0.03 - wide),
        (deep - 0.03, wide - 0.03),
        (0, wide - 0.03),
    ]
    trap_pose = [
        across - rng.uniform(0.7, 1.1),
        start[1] / 2 + rng.normal(0, 0.3),
        rng.normal(0, 0.3),
    ]
    furniture: list[Shape] = [
        Box([corner - 0.02, stub[0]], [corner + 0.02, stub[1]]),
        moved(Polygon(trap), np.array(trap_pose)),
    ]
    for _ in range(2):
        pose = rng.uniform([-x, -y, 0], [x, y, 3.14])
        seat = rng.uniform(0.14, 0.22)
        legs = [(seat, seat), (seat, -seat), (-seat, seat), (-seat, -seat)]
        furniture += [moved(Circle(leg, 0.01), pose) for leg in legs]
    size = rng.uniform(0.08, 0.18, 2)
    furniture.append(moved(Box(-size, size), rng.uniform([-x, -y, 0], [x, y, 3.14])))
    ends = geometry.MultiPoint([start[:2], goal.center])
    obstacles += [shape for shape in furniture if polygon_of(shape).distance(ends) > 0.22]

    scenario = Scenario(robot, start, goal, obstacles)
    return turned(World(scenario, _passer_by(scenario, complex(across, middle), rng)), rng)


def hall(robot: Robot, length: float, rng: np.random.Generator) -> World:
    """Return a closed hall, to be driven from end to end, whose other lengths suit the robot's size.

    In radii of the body, it is 12 wide, and has a partition every 13 to 20. Their doors are 2.3 to 4.4
    wide, but at least 1.4 times the body's width, and off the axis. A post stands between each two.
    Half the goals have a heading.
    """
    radius = polygon_of(robot.footprint).hausdorff_distance(geometry.Point(0, 0))
    width = robot.footprint.upper[1] - robot.footprint.lower[1]
    least_half_door = max(1.15, 0.7 * width / radius)
    side = 6 * radius
    thick = 0.3 * radius
    obstacles: list[Shape] = [*outer_walls(length / 2 + 4 * radius, side)]
    across = -length / 2 + radius * rng.uniform(5, 12)
    while across < length / 2 - 4 * radius:
        middle, half, bay = radius * rng.uniform([-3.5, least_half_door, 13], [3.5, 2.2, 20])
        obstacles.append(Box([across - thick, middle + half], [across + thick, side]))
        obstacles.append(Box([across - thick, -side], [across + thick, middle - half]))
        post = [across + bay / 2, radius * rng.uniform(-3, 3)]
        if post[0] < length / 2 - 4 * radius:
            obstacles.append(Circle(post, radius * rng.uniform(0.2, 1.2)))
        across += bay
    start = np.array([-length / 2, radius * rng.uniform(-3, 3), rng.uniform(-3.14, 3.14)])
    goal = Circle([length / 2, radius * rng.uniform(-3, 3)], 1.5 * radius)
    world = turned(World(Scenario(robot, start, goal, obstacles)), rng)
    yaw = rng.uniform(-2.8, 2.8)
    heading = (yaw - 0.3, yaw + 0.3) if rng.random() < 0.5 else None
    return World(replace(world.scenario, goal_heading=heading))


def has_route(world: World) -> bool:
    """Whether a disc of ROUTE_WIDTH can get from the start to the goal's centre, once all stand still."""
    scenario = world.scenario
    resting = [
        Circle(as_pairs(np.array(person.stops[-1][0])), person.radius)
        for person in world.people
        if isinstance(person, PasserBy)
    ]
    shapes = [polygon_of(shape) for shape in (*scenario.obstacles, *resting)]
    # GEOS now and then gives an invalid buffer of a whole room, so each shape is grown alone.
    grown = ops.unary_union([each.buffer(ROUTE_WIDTH / 2) for each in shapes])
    free = ops.unary_union(shapes).envelope.difference(grown)
    start = geometry.Point(np.asarray(scenario.start)[:2])
    goal = polygon_of(scenario.goal).centroid
    return any(
        part.contains(start) and part.contains(goal) for part in getattr(free, "geoms", [free])
    )


def judge(world: World, journey: Journey) -> tuple[bool, float]:
    """Return whether the robot said that it had arrived and truly had, and its least clearance."""
    scenario = world.scenario
    states = journey.states
    body = polygon_of(scenario.robot.footprint)
    radius = body.hausdorff_distance(geometry.Point(0, 0))
    solid = ops.unary_union([polygon_of(shape) for shape in scenario.obstacles])
    moves = np.abs(np.diff(as_complex(states))) + radius * np.abs(np.diff(states[:, 2]))
    moves += np.abs(np.diff(journey.people, axis=0)).max(axis=1, initial=0.0)
    moved_by = np.append(0.0, moves.cumsum())

    least = np.inf
    sample = 0
    while sample < len(states):
        x, y, yaw = states[sample]
        cos, sin = np.cos(yaw), np.sin(yaw)
        placed = affinity.affine_transform(body, [cos, -sin, sin, cos, x, y])
        clearance = _FAR if solid.is_empty else placed.distance(solid)
        for person, place in zip(world.people, journey.people[sample], strict=True):
            clearance = min(
                clearance, placed.distance(geometry.Point(place.real, place.imag)) - person.radius
            )
        least = min(least, clearance)
        # No sample can be nearer until things have moved by what this one has over the least.
        sample = int(
            np.searchsorted(moved_by, moved_by[sample] + (clearance - least), side="right")
        )
    inside = polygon_of(scenario.goal).contains(geometry.Point(states[-1, :2]))
    if scenario.goal_heading:
        low, high = scenario.goal_heading
        inside &= bool((states[-1, 2] - low) % (2 * np.pi) <= high - low)
    return journey.outcome.state == "reached" and inside, float(least)


def _passer_by(scenario: Scenario, doorway: complex, rng: np.random.Generator) -> list[PasserBy]:
    """Return someone who steps in front of the door as the robot nears it, lingers, and walks on."""
    solid = ops.unary_union([polygon_of(shape) for shape in scenario.obstacles])
    ends = geometry.MultiPoint(
        [np.asarray(scenario.start)[:2], polygon_of(scenario.goal).centroid.coords[0]]
    )
    for attempt in range(400):
        spread = 0.1 + attempt / 300  # Where that place is taken, they cross somewhere near it.
        stop = doorway + rng.choice([-0.25, 0.25]) + complex(*rng.normal(0, spread, 2))
        first, last = stop + rng.uniform(0.55, 1.0, 2) * np.exp(1j * rng.uniform(0, 6.28, 2))
        places = as_pairs(np.array([first, stop, last]))
        way = geometry.LineString(places)
        is_clear = way.distance(solid) > _PERSON and solid.convex_hull.contains(way)
        if is_clear and geometry.MultiPoint(places[::2]).distance(ends) > 0.5:
            stops = [(stop, rng.uniform(0, 6)), (last, 0.0)]
            return [PasserBy(first, stops, rng.uniform(0.7, 1.3), rng.uniform(0.3, 1.0), _PERSON)]
    return []


def outer_walls(x: float, y: float) -> list[Box]:
    """Return the walls round a room that reaches so far each way from the origin."""
    return [
        Box([-x - _WALL, -y - _WALL], [x + _WALL, -y]),
        Box([-x - _WALL, y], [x + _WALL, y + _WALL]),
        Box([-x - _WALL, -y], [-x, y]),
        Box([x, -y], [x + _WALL, y]),
    ]


def turned(world: World, rng: np.random.Generator) -> World:
    """Return a world turned about the origin by a random angle."""
    scenario = world.scenario
    angle = rng.uniform(-np.pi, np.pi)
    pose = np.array([0, 0, angle])
    turn = np.exp(1j * angle)
    start = np.asarray(scenario.start)
    heading = scenario.goal_heading
    if heading:
        low = wrap_angle(heading[0] + angle)
        heading = low, low + heading[1] - heading[0]
    scene = replace(
        scenario,
        goal_heading=heading,
        start=np.append(as_pairs(as_complex(start) * turn), start[2] + angle),
        goal=moved(scenario.goal, pose),
        obstacles=[moved(shape, pose) for shape in scenario.obstacles],
    )
    people = [
        replace(
            person,
            position=person.position * turn,
            stops=[(at * turn, rest) for at, rest in person.stops],
        )
        for person in world.people
        if isinstance(person, PasserBy)
    ]
    return World(scene, people)


def polygon_of(shape: Shape) -> geometry.Polygon:
    """Return a shape as shapely has it."""
    if isinstance(shape, Circle):
        return geometry.Point(shape.center).buffer(shape.radius, 32)
    if isinstance(shape, Box):
        return geometry.box(*shape.lower, *shape.upper)
    return geometry.Polygon(shape.vertices)
