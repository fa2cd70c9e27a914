"""Cutting a cloud down to a level scan, and to what it shows of the band along each bearing.

A ray with no return may have met nothing, or something dark. What stands on the floor hides the floor, so the
band is clear only as far as the floor shows without a gap. A hole in a farther surface ends it too.
"""

from __future__ import annotations

import numpy as np

from parc_core.arrays import Array
from parc_core.exceptions import InputError
from parc_core.perception.cloud import Cloud
from parc_core.perception.scan import BAND, Slice
from parc_core.perception.scanner import Scanner
from parc_core.world.cloud_sensor import OPTICAL, CloudSensor
from parc_core.world.cloud_view import STEEPEST, CloudView
from parc_core.world.robot import Robot

_RANGE_STEP = 0.002  # m
_SLOPE_STEP = 0.004
_SLOPES = round(2 * STEEPEST / _SLOPE_STEP) + 1
_FARTHEST = 12.0  # m. No part of the loop has a use for a farther return.
_OWN_DEVIATIONS = 3.0  # outside the outline, within which a point may be of the robot itself
_NO_POINT = 0.01  # m from the sensor. Some drivers give zeros for a ray with no return.
_LEVEL = 0.75  # rows each way from the level, whose rays make the scan
_FACE = 0.02  # m behind the nearest point, within which others are of the same face
_SAME_SURFACE = 0.2  # of the range, between the two sides of a hole
_SAMPLE = 500  # points, by which a cloud's frame and unit are judged
_ASTRAY = 0.15  # rad outside the field of view
_MOST_METRES = 100.0  # No cloud in metres has most of its points farther off.


class Slicer:
    """Cuts the clouds of one of a robot's sensors."""

    def __init__(self, robot: Robot, sensor: CloudSensor, name: str) -> None:
        self._sensor = sensor
        self._name = name
        self._view = view = CloudView(sensor, robot.height)
        self._to_level = (sensor.tilt @ OPTICAL if sensor.optical else sensor.tilt).astype("f4")
        own = Scanner(sensor, robot.solid).own_ranges(sensor.on_robot(view.angles))
        self._own = np.maximum(own + _OWN_DEVIATIONS * sensor.noise, _NO_POINT).astype("f4")
        self._farthest = min(sensor.max_range, _FARTHEST)

    def check(self, cloud: Cloud) -> None:
        """Raise InputError if a cloud cannot be this sensor's, by a few of its points."""
        points = np.asarray(cloud.points)
        sample = points[:: len(points) // _SAMPLE | 1].astype(float)
        sample = sample[np.isfinite(sample).all(axis=1) & sample.any(axis=1)]
        if len(sample) < _SAMPLE / 20:
            return
        x, y, z = self._to_level @ sample.T
        if (median := np.median(np.hypot(x, y))) > _MOST_METRES:
            raise InputError(
                f"a cloud's points must be in metres, and these lie about {median:.0f} off; are they "
                "in millimetres?"
            )
        view = self._view
        bins = view.bins_of(np.arctan2(y, x))
        elevations = np.arctan2(z, np.hypot(x, y)).clip(-np.arctan(STEEPEST), np.arctan(STEEPEST))
        is_astray = elevations < np.arctan(view.lows[bins]) - _ASTRAY
        is_astray |= elevations > np.arctan(view.highs[bins]) + _ASTRAY
        if is_astray.mean() > 0.5:
            axes = "z ahead" if self._sensor.optical else "x ahead and z up"
            raise InputError(
                f"most of a cloud's points lie outside the sensor's view; they must be in its own frame, "
                f"with {axes}, so check its optical, field_of_view and vertical_view"
            )

    def cut(self, cloud: Cloud) -> Slice:
        """Return what a cloud shows."""
        view, sensor = self._view, self._sensor
        with np.errstate(invalid="ignore", over="ignore"):
            x, y, z = self._to_level @ np.asarray(cloud.points).T
            ranges = np.sqrt(x * x + y * y)
            kept = np.flatnonzero((ranges > _NO_POINT) & (ranges + np.abs(z) < np.inf))
        bins = view.bins_of(np.arctan2(y.take(kept), x.take(kept))).astype(np.intp)
        ranges, z = ranges.take(kept), z.take(kept)
        slopes, heights = z / ranges, z + np.float32(view.height)
        floor = view.floor(ranges)
        is_raised = (heights > floor) & (ranges < self._farthest)
        is_outside = ranges > self._own.take(bins)
        is_level = is_raised & (np.abs(slopes) < _LEVEL * sensor.spacings[1])
        # What is beyond its sight only guides the route, which is hopeful about a far table.
        room = np.where(ranges < view.sight, view.headroom(ranges), -sensor.tilt_error * ranges)
        met = np.flatnonzero(is_raised & is_outside & (heights < view.top + room))

        band = np.zeros(view.count, dtype=BAND)
        band["range"] = self._least(bins.take(met), ranges.take(met))
        face = met[ranges.take(met) < (band["range"] + _FACE).take(bins.take(met))]
        # A thing is best looked for again where it is level with the sensor.
        for each in (face, face[is_level.take(face)]):
            band["height"][bins.take(each)] = heights.take(each)
        # A ray that ends below the floor has met a drop, or a mirror.
        rays = np.flatnonzero(is_outside & (heights > -floor))
        signed = np.where(heights > floor, ranges, -ranges)
        band["low"], unbroken = self._unbroken(
            *(each.take(rays) for each in (bins, slopes, signed))
        )
        band["high"] = view.highs
        band["clear"] = np.fmin(band["range"], np.minimum(unbroken, view.sight))
        band["blind"] = view.blind_ranges(band["low"], band["high"])

        return Slice(
            cloud.stamp,
            self._least(bins[is_level], ranges[is_level])[view.used],
            view.angles[view.used[0]],
            sensor.bin,
            sensor.blind,
            self._farthest,
            0.0,
            self._name,
            band[view.used],
            self._delays(cloud, kept, bins)[view.used],
        )

    def _least(self, bins: Array, ranges: Array) -> Array:
        """Return the least range in each bin, or NaN. Before numpy 1.25, `minimum.at` is 10 times slower."""
        is_met = np.zeros((self._view.count, int(self._farthest / _RANGE_STEP) + 2), dtype=bool)
        is_met.ravel()[bins * is_met.shape[1] + (ranges / _RANGE_STEP).astype(np.intp)] = True
        steps = is_met.argmax(axis=1)
        return np.where(steps > 0, (steps + 0.5) * _RANGE_STEP, np.nan)

    def _unbroken(self, bins: Array, slopes: Array, ranges: Array) -> tuple[Array, Array]:
        """Return the slope of each bin's lowest return, and the range within which its gaps hide nothing.

        The range of a point on the floor is negative.
        """
        view, thinnest = self._view, self._sensor.thinnest
        steps = ((slopes.clip(-STEEPEST, STEEPEST) + STEEPEST) / _SLOPE_STEP + 0.5).astype(np.intp)
        picture = np.zeros(view.count * _SLOPES, dtype=np.float32)
        picture[bins * _SLOPES + steps] = ranges
        cells = np.flatnonzero(picture != 0)  # by bin, and in each from the lowest up
        lows, limits = np.full(view.count, STEEPEST), np.zeros(view.count)
        if not len(cells):
            return lows, limits
        starts = np.searchsorted(cells, np.arange(view.count + 1) * _SLOPES)
        is_seen = starts[1:] > starts[:-1]
        lows[is_seen] = cells[starts[:-1][is_seen]] % _SLOPES * _SLOPE_STEP - STEEPEST
        limits[is_seen] = np.inf

        gaps = np.diff(cells, append=0) * _SLOPE_STEP
        gaps[starts[1:][is_seen] - 1] = np.inf
        wide = np.flatnonzero(gaps * view.sight > thinnest)
        gaps, below = gaps[wide], picture[cells[wide]]
        above = picture[cells.take(wide + 1, mode="clip")]
        bins, steps = np.divmod(cells[wide], _SLOPES)
        slopes = steps * _SLOPE_STEP - STEEPEST
        on_floor = -below * gaps > thinnest
        # The last pixel of the floor may have flown past where its ray met it.
        ends = np.minimum(-below, view.height / np.maximum(-slopes, 1e-6))
        np.minimum.at(limits, bins[on_floor], ends[on_floor])
        within = thinnest / gaps
        is_hole = (np.abs(above - below) < _SAME_SURFACE * below) & (within > 0) & (within < below)
        is_hole &= view.height + slopes * within < view.top
        np.minimum.at(limits, bins[is_hole], within[is_hole])
        return lows, limits

    def _delays(self, cloud: Cloud, kept: Array, bins: Array) -> Array:
        """Return the seconds from the stamp to each bin's rays."""
        if cloud.times is None or not len(kept):
            return np.zeros(self._view.count)
        delays = np.full(self._view.count, np.nan)
        delays[bins] = np.take(cloud.times, kept)
        known = np.flatnonzero(np.isfinite(delays))
        return np.asarray(np.interp(np.arange(len(delays)), known, delays[known]))
