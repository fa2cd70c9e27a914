"""Cutting a polygon into convex pieces.

Shapely does this only from version 2.1, and ROS ships 1.8 (Humble) and 2.0 (Jazzy).
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError

PIECE_VERTICES = 8
"""The most vertices of a piece, which keeps every obstacle's list of facets short."""


def convex_pieces(vertices: Array) -> list[Array]:
    """Split a simple counter-clockwise polygon: clip its ears, then merge them while convex."""
    if len(vertices) <= PIECE_VERTICES and _is_convex(vertices):
        return [vertices]
    pieces = dict(enumerate(_triangles(vertices)))
    owner = {edge: key for key, piece in pieces.items() for edge in _edges(piece)}
    for first, second in [edge for edge in owner if edge[0] < edge[1] and edge[::-1] in owner]:
        key, other = owner[first, second], owner[second, first]
        merged = _from(pieces[key], second)[:-1] + _from(pieces[other], first)[:-1]
        if len(merged) <= PIECE_VERTICES and _is_convex(vertices[merged]):
            pieces[key] = merged
            del pieces[other]
            owner.update(dict.fromkeys(_edges(merged), key))
    return [vertices[piece] for piece in pieces.values()]


def _triangles(vertices: Array) -> list[list[int]]:
    ring = list(range(len(vertices)))
    triangles = []
    at = 0
    failures = 0
    while len(ring) > 3:
        corner = [ring[(at + shift) % len(ring)] for shift in (-1, 0, 1)]
        a, b, c = vertices[corner]
        others = vertices[np.roll(ring, -at - 2)[:-3]]
        blocked = (
            (_turn(a, b, others) >= 0) & (_turn(b, c, others) >= 0) & (_turn(c, a, others) >= 0)
        )
        straight = abs(_turn(a, b, c)) <= 1e-14 * np.abs(c - a).max()
        if straight or (_turn(a, b, c) > 0 and not blocked.any()):
            if not straight:
                triangles.append(corner)
            ring.remove(corner[1])
            failures = 0
        elif (failures := failures + 1) > len(ring):
            raise InputError(
                "a polygon is too close to touching itself to be cut into convex pieces"
            )
        at = (at + 1) % len(ring)
    return [*triangles, ring]


def _turn(a: Array, b: Array, c: Array) -> Array:
    """Return twice the signed area of a, b, c: positive for a left turn."""
    along = b - a
    across = c - a
    return np.asarray(along[..., 0] * across[..., 1] - along[..., 1] * across[..., 0])


def _is_convex(points: Array) -> bool:
    return bool((_turn(np.roll(points, 1, axis=0), points, np.roll(points, -1, axis=0)) >= 0).all())


def _edges(piece: list[int]) -> list[tuple[int, int]]:
    return list(zip(piece, [*piece[1:], piece[0]], strict=True))


def _from(piece: list[int], first: int) -> list[int]:
    at = piece.index(first)
    return piece[at:] + piece[:at]
