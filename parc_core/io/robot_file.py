"""Robot files."""

from __future__ import annotations

import dataclasses
import importlib
import os
import re
import shlex
import typing
from pathlib import Path
from typing import Any

from parc_core.exceptions import InputError
from parc_core.files.text import DATA, find
from parc_core.io.fields import Field, check_version, read_yaml
from parc_core.io.risk_file import sources_for
from parc_core.io.shape_fields import read_footprint
from parc_core.io.table_file import load_errors
from parc_core.motion.drives import DRIVEN, LoopModel
from parc_core.robots import RobotModel
from parc_core.tracking import ErrorTable, Funnel
from parc_core.world.cloud_sensor import CLOUD_SENSORS, PLANAR_ONLY, CloudSensor
from parc_core.world.robot import Robot, check_height, check_views
from parc_core.world.senses import LIDARS, MAX_BLANKED, MAX_LIDARS, Drift, Lidar, names_of
from parc_core.world.shapes import Shape

_MARGINS = ("margin", "yaw_margin")
_OPTIONAL_KEYS = (
    "settings",
    "error_table",
    "funnel",
    "drawing",
    "lidar",
    "height",
    "drift",
    "forward_only",
    *_MARGINS,
    "version",
)
_MODELS = {
    "turtlebot3": "parc_core.robots.turtlebot3:TurtleBot3",
    "differential_drive": "parc_core.robots.differential_drive:DifferentialDrive",
    "omnidirectional": "parc_core.motion.omnidirectional:Omnidirectional",
    "ackermann": "parc_core.motion.ackermann:Ackermann",
    "unicycle": "parc_core.robots.unicycle:Unicycle",
    "planar_quadrotor": "parc_core.robots.planar_quadrotor:PlanarQuadrotor",
    "naive_planar_quadrotor": "parc_core.robots.planar_quadrotor:NaivePlanarQuadrotor",
    "near_hover_quadrotor": "parc_core.robots.near_hover:NearHoverQuadrotor",
    "quadrotor": "parc_core.robots.quadrotor:Quadrotor",
    "drift_car": "parc_core.robots.drift_car:DriftCar",
}
_SENSORS = {**LIDARS, **CLOUD_SENSORS}


@dataclasses.dataclass(frozen=True)
class RobotFile:
    """What a robot file says. Its error table need not exist yet."""

    path: Path
    model: RobotModel
    footprint: Shape
    table: Path
    margin: float
    yaw_margin: float
    funnel: Funnel | None  # in place of the table
    drawing: Shape | None
    lidars: tuple[Lidar, ...]
    drift: Drift
    forward_only: bool
    height: float | None = None

    def borrowed_table(self) -> ErrorTable | None:
        """Return, until its own is made, a preset's table that was measured with the same model."""
        if not self.awaits_table:
            return None
        for path in sorted((DATA / "robots").glob("*.errors.json")):
            table = load_errors(path)
            if not table.mismatch(self.model):
                return table.lent_by(path.name.removesuffix(".errors.json"))
        return None

    @property
    def awaits_table(self) -> bool:
        """Whether it names no table, and has none beside it."""
        return self.table == _default_table(self.path) and not os.path.lexists(self.table)

    @property
    def is_preset(self) -> bool:
        """Whether the file ships with PARC."""
        return DATA in self.path.resolve().parents


def load_robot(name: str | os.PathLike[str]) -> Robot:
    """Read a robot file, or a preset by its name, with its error table.

    Raises InputError if the table was measured with another model, controller or gains. A robot that the
    closed loop can drive needs no table until `plan` is called for it.
    """
    file = read_robot_file(name)
    table = ErrorTable.from_formula(file.model, file.funnel) if file.funnel else _load_table(file)
    run_sources = sources_for(file.path, file.model.digest())
    try:
        return Robot(
            file.model,
            file.footprint,
            table,
            file.margin,
            file.yaw_margin,
            file.drawing,
            file.lidars[0] if file.lidars else None,
            file.drift,
            file.forward_only,
            run_sources,
            more_lidars=file.lidars[1:],
            height=file.height,
        )
    except InputError as error:
        raise InputError(f"{file.path}: footprint: {error}") from None


def _load_table(file: RobotFile) -> ErrorTable:
    """Return a file's table. One that was measured with conflicting settings still holds for them."""
    if isinstance(file.model, LoopModel):
        return ErrorTable(file.model.identity(), {}, (), lack=file.model.lack)
    rebuild = f"parc errors collect {shlex.quote(str(file.path))}"
    if conflict := file.model.conflict(chains=True):
        rebuild += f", after mending its settings: {conflict}"
    try:
        table = file.borrowed_table() or load_errors(file.table)
    except InputError as error:
        lack = f"{error}; build it with: {rebuild}"
        can_drive = file.lidars and isinstance(file.model, DRIVEN) and not conflict
        if file.awaits_table and can_drive:
            return ErrorTable(file.model.identity(), {}, (), lack=lack)
        raise InputError(lack) from None
    if mismatch := table.mismatch(file.model):
        raise InputError(f"{file.table}: the table {mismatch}; rebuild it with: {rebuild}")
    return table


def read_robot_file(name: str | os.PathLike[str]) -> RobotFile:
    """Read a robot file, or a preset by its name, without its error table."""
    path = find(name, "robot")
    entries = read_yaml(path).mapping(("model", "footprint"), _OPTIONAL_KEYS)
    check_version(entries, 1)
    kind = _model_class(entries["model"])
    model = _read_settings(entries.get("settings"), kind, entries["model"])
    table = _default_table(path)
    if "error_table" in entries:
        table = path.parent / entries["error_table"].text()
    margin, yaw_margin = (_read_margin(entries.get(key)) for key in _MARGINS)
    footprint = read_footprint(entries["footprint"], model.dimensions)
    funnel = None
    if "funnel" in entries:
        if "error_table" in entries:
            raise entries["funnel"].error("give either funnel or error_table")
        funnel = _read_settings(entries["funnel"], Funnel, entries["funnel"])
    drawing = read_footprint(entries["drawing"], 2) if "drawing" in entries else None
    for key in {"drawing", "forward_only", "height"} & entries.keys():
        if model.heading_axis is None:
            raise entries[key].error("only a robot with a heading can have one")
    forward_only = "forward_only" in entries and _read_flag(entries["forward_only"])
    for key in {"lidar", "drift"} & entries.keys():
        if not isinstance(model, DRIVEN):
            raise entries[key].error(
                "only a turtlebot3, a differential_drive, an omnidirectional or an ackermann can have one"
            )
    lidars = _read_lidars(entries["lidar"]) if "lidar" in entries else (Lidar(),)
    if isinstance(model, LoopModel):
        for key in entries.keys() & (
            {"error_table", "funnel"} | ({"lidar"} if not lidars else set())
        ):
            raise entries[key].error(model.lack)
    height = entries["height"].number() if "height" in entries else None
    with entries.get("height", entries["model"]).blamed():
        check_height(height)
    with entries.get("lidar", entries["model"]).blamed():
        check_views(lidars, height)
    drift = _read_settings(entries.get("drift"), Drift, entries["model"])
    return RobotFile(
        path,
        model,
        footprint,
        table,
        margin,
        yaw_margin,
        funnel,
        drawing,
        lidars,
        drift,
        forward_only,
        height,
    )


def _read_margin(field: Field | None) -> float:
    if field is None:
        return 0.0
    if field.number() < 0:
        raise field.error("must be 0 or more")
    return field.number()


def _read_flag(field: Field) -> bool:
    return field.choice(("true", "false", "yes", "no", "1", "0")) in ("true", "yes", "1")


def _read_lidars(field: Field) -> tuple[Lidar, ...]:
    """Read one lidar, a list of them, or `none`."""
    if not (field.has_keys or field.is_list) and field.choice([*_SENSORS, "none"]) == "none":
        return ()
    items = field.items(MAX_LIDARS) if field.is_list else [field]
    if not items:
        raise field.error("the list is empty; for a robot without a lidar, write none")
    for item in items if len(items) > 1 else ():
        if not item.has_keys or "mount" not in map(str.lower, item.entries()):
            raise item.error("each of several lidars needs its mount")
    lidars = tuple(_read_lidar(item) for item in items)
    with field.blamed():
        names_of(lidars)
    return lidars


def _read_lidar(field: Field) -> Lidar:
    """Read a lidar's model, or its fields. Those left out are as on its `model`."""
    if not field.has_keys:
        return _SENSORS[field.choice(list(_SENSORS))]
    types = typing.get_type_hints(CloudSensor)
    entries = field.mapping(optional=["model", *types])
    model = entries.pop("model").choice(list(_SENSORS)) if "model" in entries else "lds02"
    for key, entry in entries.items():
        if model in CLOUD_SENSORS and key in PLANAR_ONLY:
            raise entry.error(f"only a planar lidar has this, and not a {model}")
        if not hasattr(_SENSORS[model], key):
            raise entry.error(f"only a sensor whose model is {' or '.join(CLOUD_SENSORS)} has this")
    blanked = _read_sectors(entries.pop("blanked")) if "blanked" in entries else ()
    values = {key: _read_settings(entry, types[key], entry) for key, entry in entries.items()}
    words = {key: values[key].lower() for key in values.keys() & {"order", "no_return"}}
    with field.blamed():
        return dataclasses.replace(_SENSORS[model], **{**values, **words}, blanked=blanked)


def _read_sectors(field: Field) -> tuple[tuple[float, float], ...]:
    """Read a list of pairs of angles, or one pair."""
    items = field.items(MAX_BLANKED)
    pairs = [field] if items and not items[0].is_list else items
    return tuple((first, last) for first, last in (pair.numbers(2) for pair in pairs))


def _default_table(path: Path) -> Path:
    return path.with_name(f"{path.stem}.errors.json")


def _model_class(field: Field) -> type[RobotModel]:
    """Find a built-in model by name, or import `package.module:Class` from Python's own path."""
    name = _MODELS.get(field.text().lower(), field.text())
    if not re.fullmatch(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*:[A-Za-z]\w*", name):
        raise field.error(f"expected one of {', '.join(_MODELS)}, or your own as module:Class")
    module, _, attribute = name.partition(":")
    try:
        kind = getattr(importlib.import_module(module), attribute, None)
    except ImportError as error:
        raise field.error(f"{error}; install the module or add its folder to PYTHONPATH") from None
    if not (isinstance(kind, type) and issubclass(kind, RobotModel)):
        raise field.error(f"{name} is not a subclass of RobotModel")
    return kind


def _read_settings(field: Field | None, kind: Any, parent: Field, default: Any = None) -> Any:
    """Build a number, text, tuple or dataclass of such. Keys left out keep their `default`."""
    if field is not None and not dataclasses.is_dataclass(kind):
        if typing.get_origin(kind) is tuple:
            kinds = typing.get_args(kind)
            numbers = field.numbers(len(kinds))
            if kinds[0] is int:
                return tuple(item.integer() for item in field.items(len(kinds)))
            return tuple(numbers)
        if kind is bool:
            return _read_flag(field)
        return {int: field.integer, str: field.text}.get(kind, field.number)()
    types = typing.get_type_hints(kind)
    known = {setting.name.lower(): setting for setting in dataclasses.fields(kind) if setting.init}
    values = {}
    for key, entry in (field.mapping(optional=known) if field else {}).items():
        name = known[key].name
        factory = known[key].default_factory
        values[name] = _read_settings(
            entry, types[name], entry, factory() if callable(factory) else None
        )
    missing = [
        setting.name
        for setting in known.values()
        if _is_required(setting) and setting.name not in values
    ]
    with (field or parent).blamed():
        if missing and not default:
            where = "" if field else " in settings"
            raise InputError(f"it needs {', '.join(missing)}{where}")
        try:
            return dataclasses.replace(default, **values) if default else kind(**values)
        except TypeError as error:
            raise InputError(str(error)) from None


def _is_required(setting: dataclasses.Field[Any]) -> bool:
    return setting.default is dataclasses.MISSING and setting.default_factory is dataclasses.MISSING
