"""Following what moves in the sweeps, with a Kalman filter of constant velocity for each walker.

Both legs are one walker, so their swing is the noise of the measurement.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.perception.background import Background, Look, Sightings
from parc_core.perception.movers import SLOW, STRAYING, WALKER_RADIUS, Movers
from parc_core.perception.odometry import Travel
from parc_core.perception.sweep import Sweep
from parc_core.perception.visits import Departure, Visitor, Visits
from parc_core.world.robot import Robot

WARY = 10.0
"""The seconds over which the room that is left for a walker who has stopped shrinks to nothing."""

MOST_TRACKS = 100
"""Past this, the farthest are dropped."""

_REMEMBERED = 60.0  # s for which one who has stopped is known, while something stands there
_GATE = 0.5  # m from a walker's expected place, within which a return is theirs
_ONE_BODY = 0.3  # m within which two tracks are of one walker
_SWING = 0.13  # m: the deviation of a measured place
_AGILITY = 0.35  # m^2/s^3: how fast the variance of a velocity grows
_FIRST_SPEED = 1.0  # m/s: the deviation of a velocity that is not yet measured
# A track gains 1 for a sweep with a return, and 2 if that is solid.
_MISS = 0.7  # that it loses for a sweep with none
_BELIEVED = 5.0  # the score at which it is a walker,
_LEAST_WAY = 0.2  # if it has come so many metres
_STARTING = 0.7  # s from the first sweep, in which any solid track may be one
_COASTING = 0.8  # s for which a walker who is not seen is taken to keep going
_GONE = 8  # sweeps in a row with nothing where one had stopped

_TRACK = np.dtype(
    [
        ("number", int),
        ("place", complex),
        ("velocity", complex),
        ("covariance", float, (2, 2)),  # of those two, along any axis
        ("first", complex),
        ("began", float),
        ("seen", float),
        ("score", float),
        ("is_solid", bool),  # whether any sighting of it was
        ("is_walker", bool),
        ("has_stopped", bool),
        ("misses", int),
    ]
)


class Walkers:
    """Tracks in the local frame, on the clock of the sweeps."""

    def __init__(self, robot: Robot, reach: float, thinnest: float) -> None:
        """It looks so many metres from the lidar."""
        self._visits = Visits(thinnest)
        self.is_passed_by = False
        """Whether someone is walking close to the blind zone."""
        self.departure: Departure | None = None
        """Set by a sweep in which the last of those who had come close is seen to have left."""
        self._count = 0
        self._reach = reach
        self._background = Background(robot, reach)
        self._tracks = np.zeros(0, dtype=_TRACK)
        self._time = 0.0
        self._began = np.inf

    @property
    def movers(self) -> Movers:
        """Those who walk or have just stopped, in sight or in the blind zone, as of the last sweep."""
        tracks = self._tracks
        counts = tracks["is_walker"] & (tracks["seen"] > self._time - WARY)
        if self._time < self._began + _STARTING:
            counts |= tracks["is_solid"] & (tracks["seen"] == self._time)
        hidden = np.zeros(len(self._visits.vanished), dtype=_TRACK)
        hidden[["seen", "place"]] = [(each.seen, each.place) for each in self._visits.vanished]
        hidden["has_stopped"] = True
        tracks = np.concatenate([tracks[counts], hidden[hidden["seen"] > self._time - WARY]])
        unseen = self._time - tracks["seen"]
        shares = np.where(tracks["has_stopped"], 1 - unseen / WARY, 1.0)
        radii = shares * WALKER_RADIUS + STRAYING * unseen * ~tracks["has_stopped"]
        return Movers(self._time, tracks["place"], tracks["velocity"], radii, shares * STRAYING)

    @property
    def standing(self) -> Array:
        """The places (complex) of those who were seen to walk, and have stopped."""
        return np.asarray(self._tracks["place"][self._tracks["has_stopped"]])

    def add(self, sweep: Sweep, travel: Travel, hidden: Array, is_known: Array) -> Array:
        """Take a sweep, and return which of its beams meet someone who is walking.

        `hidden` marks beams that may have met something in the blind zone. `is_known` marks those that meet
        another robot, which speaks for itself.
        """
        look = Look(sweep, hidden, travel)
        self._predict(max(sweep.time - self._time, 0.0))
        self._time = sweep.time
        self._began = min(self._began, sweep.time)
        sightings = self._background.sift(look, is_known, self._is_near_a_walker)
        owners = self._owners(sightings)
        is_walking = np.zeros(len(sweep.ranges), dtype=bool)
        merged: set[int] = set()
        if len(self._tracks):
            self._correct(sightings, owners)
            tracks = self._tracks
            walks = tracks["is_walker"] & (np.abs(tracks["velocity"]) >= SLOW)
            is_walking[sightings.beams] = (owners >= 0) & walks[owners]
            merged = self._review(look)
        self._background.remember(look, is_walking)
        self._begin(sightings, (owners < 0) & sightings.is_new, sweep.center)
        self._count_visits(sweep, merged)
        if look.is_unshaded:
            self._visits.write_off()
        return is_walking

    def _count_visits(self, sweep: Sweep, merged: set[int]) -> None:
        walkers = self._tracks[self._tracks["is_walker"]]
        rows = walkers[["number", *Visitor._fields]].tolist()
        visitors = {number: Visitor(*row) for number, *row in rows}
        self.departure = self._visits.add(sweep, visitors, merged)
        walking = walkers["number"][np.abs(walkers["velocity"]) >= SLOW]
        self.is_passed_by = self._visits.is_passed_by(set(walking.tolist()))

    def _predict(self, seconds: float) -> None:
        tracks = self._tracks
        going = np.where(tracks["has_stopped"], 0.0, seconds)
        tracks["place"] += going * tracks["velocity"]
        motion = np.array([[1, seconds], [0, 1]])
        noise = _AGILITY * np.array([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]])
        grown = motion @ tracks["covariance"] @ motion.T + noise
        tracks["covariance"] = np.where(going[:, None, None] > 0, grown, tracks["covariance"])

    def _is_near_a_walker(self, places: Array) -> Array:
        walkers = self._tracks["place"][self._tracks["is_walker"]]
        return np.asarray((np.abs(places[:, None] - walkers) < _GATE).any(axis=1))

    def _owners(self, sightings: Sightings) -> Array:
        """Return the track that each sighting belongs to, or -1.

        Those who walk have the first choice. One who has stopped sets off only by a solid sighting.
        """
        tracks = self._tracks
        if not len(tracks):
            return np.full(len(sightings.places), -1)
        apart = np.abs(sightings.places[:, None] - tracks["place"])
        apart[(apart > _GATE) | ~(sightings.is_new[:, None] | tracks["is_walker"])] = np.inf
        apart[~sightings.is_solid[:, None] & tracks["has_stopped"]] = np.inf
        apart += _GATE * (tracks["has_stopped"] + 2 * ~tracks["is_walker"])
        return np.asarray(np.where(np.isfinite(apart.min(axis=1)), apart.argmin(axis=1), -1))

    def _correct(self, sightings: Sightings, owners: Array) -> None:
        tracks = self._tracks
        owns = owners == np.arange(len(tracks))[:, None]
        is_seen = owns.any(axis=1)
        is_solid = (owns & sightings.is_solid).any(axis=1)
        tracks["score"] += np.where(is_seen, 1 + is_solid, -_MISS)
        tracks["is_solid"] |= is_solid
        seen = tracks[is_seen]
        surprises = owns[is_seen] @ sightings.places / owns[is_seen].sum(axis=1) - seen["place"]
        covariances = seen["covariance"]
        gains = covariances[:, 0] / (covariances[:, :1, 0] + _SWING**2)
        seen["place"] += gains[:, 0] * surprises
        seen["velocity"] += gains[:, 1] * surprises
        seen["covariance"] -= gains[:, :, None] * covariances[:, None, 0]
        seen["seen"] = self._time
        seen["has_stopped"] = False
        has_come = np.abs(seen["place"] - seen["first"]) >= _LEAST_WAY
        seen["is_walker"] |= has_come & seen["is_solid"] & (seen["score"] >= _BELIEVED)
        tracks[is_seen] = seen

    def _review(self, look: Look) -> set[int]:
        """Find who has stopped, and drop the tracks that are lost, false or doubled.

        Returns the numbers of the doubled ones whose walker is in sight.
        """
        sweep = look.sweep
        tracks = self._tracks
        unseen = self._time - tracks["seen"]
        apart = np.abs(sweep.points - tracks["place"][:, None])
        is_there = (apart < _ONE_BODY).any(axis=1)
        is_blind = np.abs(tracks["place"] - sweep.center) < sweep.blind.max() + _ONE_BODY
        is_empty = ~is_there & (
            look.passes(tracks["place"], sweep)[0] | (is_blind & look.is_unshaded)
        )
        tracks["misses"] = np.where(is_there, 0, tracks["misses"] + is_empty)
        stops = tracks["is_walker"] & (unseen > 0) & is_there & (np.abs(tracks["velocity"]) < SLOW)
        tracks["has_stopped"] |= stops
        tracks["velocity"][stops] = 0.0

        stands = tracks["has_stopped"] & (unseen < _REMEMBERED) & (tracks["misses"] < _GONE)
        is_kept = stands | ((unseen < _COASTING) & (tracks["is_walker"] | (tracks["score"] > 0)))
        is_kept &= np.abs(tracks["place"] - sweep.center) < self._reach + _GATE
        tracks = tracks[is_kept]
        tracks = tracks[np.lexsort((-tracks["score"], -tracks["seen"], ~tracks["is_walker"]))]
        is_same = np.abs(tracks["place"][:, None] - tracks["place"]) < _ONE_BODY
        is_same &= np.abs(tracks["velocity"][:, None] - tracks["velocity"]) < _FIRST_SPEED
        is_same &= tracks["has_stopped"][:, None] == tracks["has_stopped"]
        is_doubled = np.tril(is_same, -1).any(axis=1)
        self._tracks = tracks[~is_doubled]
        return set(
            tracks["number"][is_doubled & (tracks["seen"] > self._time - _COASTING / 2)].tolist()
        )

    def _begin(self, sightings: Sightings, is_free: Array, lidar: complex) -> None:
        """Begin a track at each run of sightings that belong to none."""
        places = sightings.places[is_free]
        if not len(places):
            return
        firsts = np.flatnonzero(np.abs(np.diff(places, prepend=np.inf)) > _GATE)
        fresh = np.zeros(len(firsts), dtype=_TRACK)
        counts = np.diff(firsts, append=len(places))
        fresh["place"] = fresh["first"] = np.add.reduceat(places, firsts) / counts
        fresh["covariance"] = np.diag([_SWING, _FIRST_SPEED]) ** 2
        fresh["began"] = fresh["seen"] = self._time
        fresh["number"] = self._count + np.arange(len(fresh))
        self._count += len(fresh)
        fresh["is_solid"] = np.logical_or.reduceat(sightings.is_solid[is_free], firsts)
        fresh["score"] = 1 + fresh["is_solid"]
        tracks = np.concatenate([self._tracks, fresh])
        if len(tracks) > MOST_TRACKS:
            tracks = tracks[np.argsort(np.abs(tracks["place"] - lidar))[:MOST_TRACKS]]
        self._tracks = tracks
