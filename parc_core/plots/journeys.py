"""Pictures of the closed loop: what the robot knew as it drove, and where it truly went."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parc_core.arrays import Array
from parc_core.flight.file import Flight
from parc_core.navigation.driver import Driver
from parc_core.perception.replay import Moment
from parc_core.plots import drawing, pictures
from parc_core.poses import as_complex, as_pairs, compose, from_frame, inverse
from parc_core.simulation.robot import SimulatedRobot
from parc_core.world.outlines import outline
from parc_core.world.robot import Robot
from parc_core.world.scenario import Scenario

_TOP = (0, 1)
_MOST_VIEWS = 120
_WHILE_DRIVING = {"route", "trajectory", "tube", "stop"}
_SURROUND = 0.3  # m that are shown round the path
_MOVER = "#8c4dbf"
_SEGMENTS = ("free", "movers", "predicted")  # Each two places make a line of their own.
_MARKS = {"linestyle": "", "marker": ".", "markeredgewidth": 0}
_LAYERS: dict[str, dict[str, Any]] = {
    "returns": {
        "color": "#9aa3b2",
        "markersize": 2.5,
        "label": "lidar returns",
        "zorder": 3,
        **_MARKS,
    },
    "surfaces": {
        "color": drawing.REFUSED,
        "markersize": 4,
        "label": "surfaces seen",
        "zorder": 5,
        **_MARKS,
    },
    "edge": {
        "color": "#5b9be6",
        "markersize": 4,
        "label": "edge of free space",
        "zorder": 4,
        **_MARKS,
    },
    "route": {
        "color": drawing.GOAL,
        "linewidth": 1,
        "linestyle": "--",
        "label": "route",
        "zorder": 4,
    },
    "free": {
        "color": "#dcebfb",
        "linewidth": 3.5,
        "solid_capstyle": "butt",
        "label": "known free",
        "zorder": 0.5,  # under the goal
    },
    "tube": {"color": drawing.PLAN, "linewidth": 1, "label": "tube", "zorder": 6},
    "trajectory": {"color": drawing.PLAN, "linewidth": 2.5, "label": "committed", "zorder": 8},
    "stop": {
        "color": drawing.PLAN,
        "linewidth": 1,
        "linestyle": ":",
        "label": "its stop",
        "zorder": 6,
    },
    "movers": {"color": _MOVER, "linewidth": 1.2, "label": "movers", "zorder": 7},
    "predicted": {
        "color": _MOVER,
        "linewidth": 0.7,
        "alpha": 0.5,
        "label": "where they may go",
        "zorder": 7,
    },
    "legs": {"color": "black", "markersize": 9, "label": "true legs", "zorder": 7, **_MARKS},
    "blocked": {"label": "blocked here", **drawing.BLOCKED_MARK},
    "driven": {"color": drawing.DRIVEN, "linewidth": 1.6, "label": "driven", "zorder": 6},
}


@dataclass(frozen=True, eq=False)
class View:
    """One moment: the robot's pose, and places (complex) by layer."""

    pose: Array
    layers: dict[str, Array]

    @classmethod
    def about(cls, true_pose: Array, odometry: Array, layers: dict[str, Array]) -> View:
        """Lay what a robot knows, as points in its odometry's frame, about where it truly is."""
        frame = compose(true_pose, inverse(odometry))
        placed = {name: from_frame(frame, as_complex(points)) for name, points in layers.items()}
        return cls(true_pose, placed)


class ViewRecorder:
    """A watcher that keeps views from the whole of a run, however long."""

    def __init__(self) -> None:
        self._views: list[View] = []
        self._watched: tuple[SimulatedRobot, Driver] | None = None
        self._calls = 0
        self._stride = 1

    def __call__(self, robot: SimulatedRobot, driver: Driver) -> None:
        """Take a view, if one is due."""
        self._watched = robot, driver
        self._calls += 1
        if self._calls % self._stride == 0:
            self._views.append(_view_of(robot, driver))
        if len(self._views) > _MOST_VIEWS:
            self._views = self._views[::2]
            self._stride *= 2

    @property
    def views(self) -> list[View]:
        """The views that were taken, and a last one of how things stand now."""
        return [*self._views, _view_of(*self._watched)] if self._watched else []


def _view_of(robot: SimulatedRobot, driver: Driver) -> View:
    view = View.about(robot.pose, robot.odometry, driver.view())
    return View(view.pose, {**view.layers, "legs": np.array(robot.places, dtype=complex)})


def save_journey(
    path: Path, scenario: Scenario, states: Array, views: Sequence[View], title: str
) -> None:
    """Draw a run over the true scene. A `.gif` shows the free space and the proof as it goes."""
    figure, axes = _figure(title)
    drawing.draw_scene(axes, scenario, _TOP)
    known = views[-1].layers if views else {}
    last = View(states[-1], {name: known[name] for name in known.keys() - _WHILE_DRIVING})
    blocked = as_pairs(known.get("blocked", np.zeros(0, complex)))
    shown = np.vstack([states[::10, :2], blocked])
    drawing.frame(axes, scenario, _TOP, np.vstack([shown - _SURROUND, shown + _SURROUND]))
    # A still picture shows the proof in the tightest place.
    if views and path.suffix.lower() != ".gif":
        tightest = min(views, key=_room)
        axes.set_title("The robot is drawn where it had the least room.", fontsize=9)
        last = View(
            tightest.pose,
            {
                **tightest.layers,
                **{name: known[name] for name in ("surfaces", "blocked") if name in known},
            },
        )
    names = (
        ["free", "edge", "surfaces", "route", "trajectory", "tube", "stop", "driven"]
        if views
        else ["driven"]
    )
    for name in ("blocked", "movers", "predicted", "legs"):
        if any(len(view.layers.get(name, ())) for view in views):
            names.append(name)
    _save(
        path,
        figure,
        axes,
        outline(scenario.robot.footprint),
        [*views, last],
        names,
        as_complex(states),
    )


def _room(view: View) -> float:
    """Return how far the robot is from the edge of the free space or a mover, if it holds a trajectory."""
    if not len(view.layers.get("tube", ())):
        return np.inf
    places = np.append(view.layers["edge"], view.layers.get("predicted", ()))
    return float(np.abs(places - as_complex(view.pose)).min(initial=np.inf))


def save_paths(path: Path, scenario: Scenario, runs: Sequence[tuple[Array, bool]]) -> None:
    """Draw the true paths of many runs, and whether each arrived."""
    figure, axes = _figure(f"{sum(ok for _, ok in runs)} of {len(runs)} starts arrive.")
    drawing.draw_scene(axes, scenario, _TOP)
    for wanted, color, label in (
        (True, drawing.PLAN, "arrived"),
        (False, drawing.REFUSED, "did not"),
    ):
        paths = [states for states, ok in runs if ok == wanted]
        drawing.draw_paths(axes, paths, _TOP, label, color=color, lw=0.7, marker="", zorder=4)
        for states in paths:
            axes.plot(*states[0, :2], ".", color=color, zorder=4)
    drawing.frame(axes, scenario, _TOP, np.concatenate([states for states, _ in runs]))
    drawing.add_legend(axes)
    pictures.save(figure, path)


def save_replay(path: Path, robot: Robot, moments: Sequence[Moment]) -> None:
    """Draw what the local map held along a recording. Crosses mark where its path was not clear."""
    blocked = np.array([moment.pose for moment in moments if moment.objection]).reshape(-1, 3)
    figure, axes = _figure(
        f"The path is clear at {len(moments) - len(blocked)} of {len(moments)} moments."
    )
    poses = np.array([moment.pose for moment in moments])
    axes.plot(*blocked[:, :2].T, "x", color="black", zorder=8)
    left, bottom = poses[:, :2].min(axis=0) - 1.2
    right, top = poses[:, :2].max(axis=0) + 1.2
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    shown = moments[:: 1 + len(moments) // _MOST_VIEWS]
    views = []
    seen = {"returns": np.zeros(0, complex), "surfaces": np.zeros(0, complex)}
    for moment in shown:
        seen = {name: np.append(places, getattr(moment, name)) for name, places in seen.items()}
        views.append(View(moment.pose, {**seen, "edge": moment.edge}))
    names = ("returns", "surfaces", "edge", "driven")
    _save(path, figure, axes, outline(robot.footprint), views, names, as_complex(poses))


def save_flight(path: Path, flight: Flight, title: str, notes: Sequence[str]) -> None:
    """Draw what the robot knew at the end of a flight, with some notes on what blocked it."""
    figure, axes = _figure(title)
    poses = flight.track[:, 1:] if len(flight.track) else np.zeros((1, 3))
    known = {name: as_complex(points) for name, points in flight.view.items() if name in _LAYERS}
    layers = {name: places for name, places in known.items() if len(places)}
    here = as_complex(poses[-1])
    shown = as_pairs(np.append(here, layers.get("blocked", as_complex(poses))))
    room = _SURROUND + 3 * np.abs(flight.footprint).max(initial=0.0)
    (left, bottom), (right, top) = shown.min(axis=0) - room, shown.max(axis=0) + room
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    text = "\n\n".join(textwrap.fill(note, 30) for note in notes)
    axes.text(1.04, 1, text.replace("$", r"\$"), transform=axes.transAxes, va="top", fontsize=9)
    views = [View(poses[-1], layers)]
    _save(path, figure, axes, flight.footprint, views, [*layers, "driven"], as_complex(poses))


def _figure(title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.5, 5.4), constrained_layout=True)
    figure.suptitle(textwrap.fill(title, 85).replace("$", r"\$"), fontsize=11)
    return figure, figure.subplots()


def _save(
    path: Path,
    figure: Figure,
    axes: Axes,
    footprint: Array,
    views: Sequence[View],
    names: Sequence[str],
    driven: Array,
) -> None:
    """Save the last view with the whole path driven or, for a `.gif`, each view in turn."""
    handles: list[Any] = [Line2D([], [], **{**_LAYERS[name], "markersize": 8}) for name in names]
    handles += [patch for patch in axes.patches if patch.get_label() == "unknown"]
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncol=4, frameon=False
    )
    trail = np.array([as_complex(view.pose) for view in views])

    def draw(index: int) -> list[Any]:
        view = views[index]
        is_last = index == len(views) - 1
        layers = {**view.layers, "driven": driven if is_last else trail[: index + 1]}
        body = as_pairs(from_frame(view.pose, as_complex(footprint)))
        fixed: dict[str, Any] = {"scalex": False, "scaley": False}
        artists = axes.plot(
            *np.vstack([body, body[:1]]).T, color=drawing.DRIVEN, lw=2, zorder=7, **fixed
        )
        for name, places in layers.items():
            if name in _SEGMENTS:
                places = np.insert(places, np.arange(0, len(places), 2), complex(np.nan, np.nan))
            artists += axes.plot(places.real, places.imag, **_LAYERS[name], **fixed)
        return sorted(artists, key=lambda artist: artist.zorder)

    if path.suffix.lower() == ".gif":
        pictures.animate(path, figure, len(views), draw, pause=100)
    else:
        draw(len(views) - 1)
        pictures.save(figure, path)
