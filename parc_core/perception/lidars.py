"""A robot's lidars, and what the loop keeps of each."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.perception.discs import Discs
from parc_core.perception.odometry import PoseHistory
from parc_core.perception.scale import Scale
from parc_core.perception.scan import Scan, Slice
from parc_core.perception.scanner import Scanner
from parc_core.perception.sweep import LONGEST_SWEEP, Sweep
from parc_core.perception.walkers import Walkers
from parc_core.perception.wedges import BEARINGS
from parc_core.world.robot import Robot

_SCANS_A_CYCLE = 2  # Of faster lidars' scans only the newest are used, but at least one of each.
_IN_SIGHT = 1.2  # times the blind zone's radius, beyond which the lidar speaks for a hidden wall
_BESIDE = 1.2  # radii of the body, at which lidars that see all round leave no gap
_SILENCE = (0.5, 3.0)  # s, and its own periods, without a usable scan while another lidar has some


def lidar_number(robot: Robot, scan: Scan) -> int:
    """Return which of a robot's lidars a scan is from, or raise InputError."""
    names = robot.lidar_names
    if isinstance(scan, Slice):
        return names.index(scan.lidar)
    planar = [name for name in names if name not in robot.cloud_sensors]
    if scan.lidar in planar:
        return names.index(scan.lidar)
    if names and not planar:
        raise InputError("this robot has no planar lidar, so it takes clouds and not scans")
    if scan.lidar or len(planar) > 1:
        raise InputError(f"a scan's lidar must be one of {', '.join(planar)}, not {scan.lidar!r}")
    return names.index(planar[0]) if planar else 0


class Source:
    """One lidar: its scans that wait, its last sweep, and the walkers and hidden walls that it has found."""

    def __init__(self, robot: Robot, number: int, scale: Scale) -> None:
        self.number = number
        self.name = robot.lidar_names[number]
        self.scanner = Scanner(robot.lidars[number], robot.solid)
        self.waiting: deque[Scan] = deque(maxlen=max(_SCANS_A_CYCLE // len(robot.lidars), 1))
        self.sweep: Sweep | None = None
        """The last that was believed, unless the lidar is silent."""
        self.missed = 0.0
        """The seconds for which other lidars have given usable scans, and this one none."""
        self._robot = robot
        self._scale = scale
        self.forget()

    def forget(self) -> None:
        """Begin anew with what it shows."""
        self.near_walls = Discs.fixed(np.zeros(0, dtype=complex), 0.0)
        self.forget_walkers()

    def forget_walkers(self) -> None:
        """Drop its tracks."""
        self.walkers = Walkers(self._robot, self._scale.watch, self.scanner.lidar.thinnest)
        self.is_walking: Array | bool = False
        """Which beams of the last sweep met a walker,"""
        self.walking = np.zeros(0, dtype=complex)
        """and at what places (complex)."""

    @property
    def is_silent(self) -> bool:
        """Whether it has stopped, or failed, while another goes on."""
        return self.missed > max(_SILENCE[0], _SILENCE[1] * min(self.scanner.period, 1.0))

    @property
    def hint(self) -> str | None:
        """A sentence on what about it may keep the robot from moving."""
        band = self.sweep.band if self.sweep else None
        if (
            band is not None
            and np.mean(band["clear"] < np.fmin(band["blind"], band["range"])) > 0.5
        ):
            return (
                "The clouds show no floor, so nothing counts as free; it may be dark or glossy, or the "
                "sensor's height or pitch may be wrong."
            )
        return self.scanner.watch.hint

    def add(self, scan: Scan) -> None:
        """Keep a scan until it is placed."""
        self.scanner.note(scan)
        if not scan.stamp:  # It is placed at the newest pose, which will not do for an older one.
            self.waiting.clear()
        self.waiting.append(scan)

    def place(self, poses: PoseHistory) -> dict[Scan, Sweep]:
        """Take the waiting scans, and return those that can be used, with their sweeps."""
        sweeps = {scan: self.scanner.place(scan, poses) for scan in self.waiting}
        self.waiting.clear()
        return {scan: sweep for scan, sweep in sweeps.items() if sweep}

    def take(self, sweep: Sweep) -> None:
        """Take the newest sweep that is believed."""
        self.sweep = sweep
        from_lidar = np.abs(self.near_walls.centers - sweep.center)
        self.near_walls = self.near_walls[from_lidar < _IN_SIGHT * sweep.blind.max()]


class Lidars:
    """All of a robot's, in the order of its file."""

    def __init__(self, robot: Robot, scale: Scale) -> None:
        self._sources = [Source(robot, number, scale) for number in range(len(robot.lidars))]
        self._ring = _BESIDE * scale.body_radius * np.exp(1j * BEARINGS[::8])
        self._placed = np.inf  # when scans last were, on the odometry's clock

    def __iter__(self) -> Iterator[Source]:
        return iter(self._sources)

    def __getitem__(self, number: int) -> Source:
        return self._sources[number]

    def place(self, poses: PoseHistory) -> dict[int, dict[Scan, Sweep]]:
        """Take the waiting scans, and return the usable ones of each lidar that has any."""
        placed = {each.number: sweeps for each in self if (sweeps := each.place(poses))}
        if placed:
            # While all are silent, none is to blame more than another.
            seconds = float(np.clip(poses.stamp - self._placed, 0.0, LONGEST_SWEEP))
            self._placed = poses.stamp
            for each in self:
                each.missed = 0.0 if each.number in placed else each.missed + seconds
        return placed

    @property
    def silent(self) -> frozenset[int]:
        """The numbers of those that are."""
        return frozenset(each.number for each in self if each.is_silent)

    @property
    def sweeps(self) -> list[Sweep]:
        """The last sweep of each that is not silent."""
        return [each.sweep for each in self if each.sweep and not each.is_silent]

    @property
    def see_all_round(self) -> bool:
        """Whether one of them looks in every direction, or they do between them."""
        return self._surround(self.sweeps)

    @property
    def see_band_all_round(self) -> bool:
        """Whether those that give clouds do, if there are any."""
        return self._surround([sweep for sweep in self.sweeps if sweep.band is not None])

    def _surround(self, sweeps: list[Sweep]) -> bool:
        if not sweeps or any(sweep.sees_all_round for sweep in sweeps):
            return True
        ring = np.mean([sweep.center for sweep in sweeps]) + self._ring
        covered = [sweep.beams_toward(np.angle(ring - sweep.center))[1] for sweep in sweeps]
        return len(sweeps) > 1 and bool(np.any(covered, axis=0).all())

    @property
    def noise(self) -> float:
        """The noisiest one's deviation of a close range, as stated or as measured if that is more."""
        return max(each.sweep.noise if each.sweep else each.scanner.lidar.noise for each in self)

    @property
    def delays(self) -> list[float]:
        """The seconds by which each one's scans are taken to be older than their stamps."""
        return [each.scanner.delay for each in self]

    @property
    def delay(self) -> float:
        """The longest of those that is not 0, or else 0."""
        return max(filter(None, self.delays), default=0.0)

    @property
    def fault(self) -> str | None:
        """Why the last scan of one could not be used, if the lidar is to blame."""
        faults = (self.about(each.number, each.scanner.watch.fault or "") for each in self)
        return next(filter(None, faults), None)

    @property
    def silence(self) -> str | None:
        """A sentence on each that is silent."""
        sentences = [
            f"The lidar '{each.name}' gives no usable scans, so its sector counts as unseen. "
            f"{each.scanner.watch.fault or ''}".strip()
            for each in self
            if each.is_silent
        ]
        return " ".join(sentences) or None

    @property
    def hint(self) -> str | None:
        """Sentences on what about them may keep the robot from moving."""
        hints = [self.about(each.number, each.hint or "") for each in self if not each.is_silent]
        return " ".join(filter(None, hints)) or None

    def about(self, number: int, sentence: str) -> str:
        """Return a sentence on one of them, with its name if there are several."""
        if sentence and len(self._sources) > 1:
            return f"{sentence} That is the lidar '{self[number].name}'."
        return sentence
