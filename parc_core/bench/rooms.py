"""Obstacles as users have them, and random scenes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from parc_core import (
    Box,
    Circle,
    OccupancyMap,
    Plan,
    Polygon,
    Robot,
    Scenario,
    load_robot,
    load_scenario,
    plan,
)
from parc_core.arrays import Array, rotation
from parc_core.bench.common import GAP_GRID, Settings, Table, sweep
from parc_core.bench.outcomes import summary
from parc_core.perception.snapshot import cover_returns
from parc_core.world.shapes import Shape, moved

_SLANT = 0.5  # rad by which the room is turned in the slanted maps
_WALLS = [
    Box([-0.065, 0.16], [0.065, 1.5]),
    Box([-0.065, -1.5], [0.065, -0.16]),
    Box([-1.6, -1.6], [1.6, -1.5]),
    Box([-1.6, 1.5], [1.6, 1.6]),
    Box([-1.6, -1.6], [-1.5, 1.6]),
    Box([1.5, -1.6], [1.6, 1.6]),
]


def rooms(settings: Settings) -> Iterator[Table]:
    """Plan through the gap of a 3 m room that is given as a map, a scan, or among 1,000 obstacles."""
    scene = replace(load_scenario("gap"), obstacles=_WALLS)
    rng = np.random.default_rng(settings.seed)
    starts = settings.some(list(GAP_GRID), 15, 60)
    rows = []
    for resolution, slant in ((0.01, 0.0), (0.005, _SLANT), (0.05, 0.0)):
        pose = np.array([0, 0, slant])
        mapped = replace(
            scene, goal=moved(scene.goal, pose), obstacles=[], map=_map(resolution, slant, rng)
        )
        turned = [np.append(rotation(slant) @ start[:2], start[2] + slant) for start in starts]
        name = f"4,000 x 4,000 map, {1000 * resolution:g} mm cells"
        if slant:
            name += ", slanted"
        plan(replace(mapped, start=turned[0]))  # A busy map imports scipy.ndimage, once.
        rows.append(summary(name, sweep(mapped, turned), settings))
    rows.append(
        summary(
            "360-beam scan",
            [_from_scan(replace(scene, start=start), rng) for start in starts],
            settings,
        )
    )
    centers = rng.uniform(-6, 6, (3000, 2))
    clutter = [
        random_shape(rng, center, 0.08)
        for center in centers[(np.abs(centers) > [0.95, 0.55]).any(axis=1)]
    ]
    crowded = replace(scene, obstacles=[*_WALLS, *clutter][:1000])
    rows.append(summary("1,000 obstacles", sweep(crowded, starts), settings))
    yield Table(
        "Maps, scans and clutter",
        rows,
        "The scan's time includes covering its returns; its runs are judged by the true walls.",
    )


def _map(resolution: float, slant: float, rng: np.random.Generator) -> OccupancyMap:
    """Return the room in the middle of 4,000 x 4,000 cells, with one cell in 100 blocked outside it."""
    blocked = rng.random((4000, 4000), dtype=np.float32) < 0.01
    half = round(2.3 / resolution)
    centers = (np.arange(-half, half) + 0.5) * resolution
    points = np.stack(np.meshgrid(centers, centers), axis=-1) @ rotation(slant)
    room = blocked[2000 - half : 2000 + half, 2000 - half : 2000 + half]
    room &= np.abs(points).max(axis=2) > 1.6
    for wall in _WALLS:
        room |= ((points >= wall.lower) & (points <= wall.upper)).all(axis=2)
    return OccupancyMap(blocked, resolution, (-2000 * resolution, -2000 * resolution, 0.0))


def _from_scan(scene: Scenario, rng: np.random.Generator) -> tuple[Scenario, Plan]:
    start = np.asarray(scene.start)
    angles = start[2] + np.radians(np.arange(360) + 0.01)
    beams = np.column_stack([np.cos(angles), np.sin(angles)])
    crossings = (scene.extents[:, :, None] - start[:2]) / beams
    enters = crossings.min(axis=0).max(axis=2)
    leaves = crossings.max(axis=0).min(axis=2)
    ranges = np.where((enters < leaves) & (enters > 0), enters, np.inf).min(axis=0) + rng.normal(
        0, 0.003, 360
    )
    began = perf_counter()
    answer = plan(
        replace(
            scene,
            obstacles=cover_returns(start[:2] + ranges[:, None] * beams, start[:2], 0.005, 0.2),
        )
    )
    return scene, replace(answer.without_sets(), planning_time=perf_counter() - began)


def random(settings: Settings) -> Iterator[Table]:
    """Plan in random scenes, and simulate every plan."""
    count = settings.count(200, 10_000)
    tasks = [range(first, min(first + 50, count)) for first in range(0, count, 50)]
    answers = [
        pair
        for batch in settings.map(partial(_plan_random, settings.seed), tasks)
        for pair in batch
    ]
    yield Table(
        f"{count:,} random scenes",
        [summary("Burger, chains, outline", answers, settings)],
        "Times are with every core busy.",
    )


def _plan_random(seed: int, indices: range) -> list[tuple[Scenario, Plan]]:
    robot = load_robot("turtlebot3_burger")
    scenes = (random_scene(np.random.default_rng([seed, index]), robot) for index in indices)
    return [(scene, plan(scene).without_sets()) for scene in scenes]


def random_scene(rng: np.random.Generator, robot: Robot) -> Scenario:
    """Return a start anywhere, a goal in any direction, and obstacles near the way between them."""
    start = np.array([*rng.uniform(-20, 20, 2), rng.uniform(-np.pi, np.pi)])
    bearing = start[2] + rng.uniform(-1, 1) * rng.choice([0.9, np.pi])
    axes = rotation(bearing)
    distance = rng.uniform(0.4, 1.2)

    def place(along: float, across: float) -> Array:
        return np.asarray(start[:2] + axes @ [along, across])

    obstacles: list[Shape] = []
    while len(obstacles) < 5:
        center = place(rng.uniform(-0.2, distance + 0.2), rng.normal(0, 0.3))
        if np.linalg.norm(center - start[:2]) > 0.25:
            obstacles.append(random_shape(rng, center, 0.12))
    if rng.random() < 0.5:  # a wall with a narrow gap
        half = rng.uniform(0.1, 0.17)
        pose = np.append(place(distance / 2, rng.normal(0, 0.1)), bearing + rng.normal(0, 0.3))
        obstacles[2:] = [
            moved(Box([-0.03, low], [0.03, high]), pose) for low, high in ((half, 2), (-2, -half))
        ]
    return Scenario(robot, start, random_shape(rng, place(distance, 0), 0.3), obstacles)


def random_shape(rng: np.random.Generator, center: Array, size: float) -> Shape:
    """Return a circle, a box, or a star that is usually concave and may wind either way."""
    kind = rng.integers(3)
    count = int(rng.integers(4, 12))
    if kind == 0:
        return Circle(center, size * rng.uniform(0.3, 1))
    if kind == 1:
        half = size * rng.uniform(0.2, 1, 2)
        return Box(center - half, center + half)
    angles = (
        (np.arange(count) + rng.uniform(0, 0.8, count)) * 2 * np.pi / count * rng.choice([-1, 1])
    )
    return Polygon(
        center
        + size
        * rng.uniform(0.35, 1, (count, 1))
        * np.column_stack([np.cos(angles), np.sin(angles)])
    )
