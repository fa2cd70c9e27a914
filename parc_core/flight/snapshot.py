"""The loop's state as JSON and bytes, so that a replay can begin in the middle of a run.

Only data is stored: numbers, text, containers, arrays, and the fields of the loop's own classes. Reading it
back imports nothing, calls no constructor, and can yield no function. So it is not pickle, and a file from a
stranger can do no more than make a replay fail.

A *value* is a JSON scalar, or a list that begins with a tag. Whatever has an identity is a *node*, and
is referred to by its number.
"""

from __future__ import annotations

import sys
from collections import deque
from copy import copy
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from parc_core.exceptions import InputError

# But for those that are shut out, none of these has a class that reads or writes a file.
_PACKAGES = tuple(
    f"parc_core.{name}."
    for name in (
        *("reach", "sets", "robots", "tracking", "world", "motion"),
        *("perception", "safety", "routing", "control", "navigation"),
    )
)
_SHUT_OUT = ("parc_core.navigation.navigator", "parc_core.navigation.driver")
_EVENTS = "parc_core.flight.file"
_CONTAINERS = (list, set, frozenset, dict, deque)
_ALIGNMENT = 64  # bytes


class Snapshot:
    """Takes values as they are now. Those of the `constant` types are left until it is `finished`."""

    def __init__(self, constant: tuple[type, ...]) -> None:
        self._constant = constant
        self._nodes: list[Any] = []
        self._numbers: dict[int, int] = {}  # by `id`,
        self._objects: list[Any] = []  # which stays theirs while they are kept here
        self._waiting: list[int] = []
        self._later: list[int] = []
        self._chunks: list[bytes] = []
        self._size = 0

    def take(self, value: Any) -> Any:
        """Return a value as JSON. Raises InputError if it holds anything but data."""
        taken = self._value(value)
        while self._waiting:
            number = self._waiting.pop()
            self._nodes[number] = self._node(self._objects[number])
        return taken

    def finished(self, more: Any) -> tuple[Any, list[Any], bytes]:
        """Return one more value as JSON, with all the nodes and their bytes. This snapshot stays as it is."""
        whole = copy(self)
        vars(whole).update({name: copy(value) for name, value in vars(self).items()})
        whole._constant, whole._waiting = (), whole._later
        return whole.take(more), whole._nodes, b"".join(whole._chunks)

    def _value(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is complex:
            return ["complex", value.real, value.imag]
        if isinstance(value, np.number | np.bool_):
            return ["number", value.dtype.str, self._value(value.item())]
        if isinstance(value, Enum):
            return ["member", _name(kind), value.name]
        if isinstance(value, tuple):
            return [
                "tuple",
                kind is not tuple and _name(kind),
                [self._value(each) for each in value],
            ]
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._nodes)
            is_constant = isinstance(value, self._constant)
            (self._later if is_constant else self._waiting).append(len(self._nodes))
            self._objects.append(value)
            self._nodes.append(None)
        return ["node", self._numbers[id(value)]]

    def _node(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind is np.ndarray:
            return self._array(value)
        if kind in _CONTAINERS:
            items = value.items() if kind is dict else value
            return [
                kind.__name__,
                [self._value(each) for each in items],
                getattr(value, "maxlen", None),
            ]
        name = _name(kind)
        fields = {
            key: self._value(field)
            for key, field in vars(value).items()
            if not _is_foreign_cache(kind, key, field)
        }
        return ["object", name, fields]

    def _array(self, array: Any) -> list[Any]:
        """A view stays one, with its strides, since the order of a sum can depend on them."""
        if array.dtype.hasobject:
            raise InputError("it holds an array of objects")
        base, offset = array.base, 0
        if type(base) is np.ndarray and base.flags.forc and array.size:
            offset = array.ctypes.data - base.ctypes.data
            holder = self._value(base)
        else:
            array = array if array.flags.forc else array.copy()
            chunk = array.tobytes("A")
            holder, offset = None, self._size
            self._chunks.append(chunk.ljust(-(-len(chunk) // _ALIGNMENT) * _ALIGNMENT, b"\0"))
            self._size += len(self._chunks[-1])
        described = np.lib.format.dtype_to_descr(array.dtype)
        return ["array", described, array.shape, array.strides, holder, offset]


class Restorer:
    """Makes again what a Snapshot took. Raises InputError or another Exception if that is damaged."""

    def __init__(self, nodes: list[Any], blob: bytes) -> None:
        self._nodes = nodes
        self._blob = np.frombuffer(blob, np.uint8).copy()
        self._objects: dict[int, Any] = {}

    def value(self, taken: Any) -> Any:
        """Return the value that was taken as some JSON."""
        if not isinstance(taken, list):
            return taken
        match taken:
            case ["complex", real, imag]:
                return complex(real, imag)
            case ["number", dtype, number]:
                return _dtype(dtype).type(self.value(number))
            case ["member", kind, name]:
                return _class(kind, Enum)[name]
            case ["tuple", kind, items]:
                values = [self.value(each) for each in items]
                return tuple.__new__(_class(kind, tuple) if kind else tuple, values)
            case ["node", number]:
                return self._objects[number] if number in self._objects else self._made(number)
        raise InputError("it has a value of an unknown kind")

    def _made(self, number: int) -> Any:
        """Return a node's object. It is known by its number before its parts are, which may refer to it."""
        objects = self._objects
        match self._nodes[number]:
            case ["array", dtype, shape, strides, holder, offset]:
                buffer = self.value(holder).ravel("K").view(np.uint8) if holder else self._blob
                objects[number] = np.ndarray(shape, _dtype(dtype), buffer, offset, strides)
            case ["object", kind, fields]:
                objects[number] = made = object.__new__(_class(kind, object))
                vars(made).update({key: self.value(field) for key, field in fields.items()})
            case ["list" | "deque" as kind, items, most]:
                objects[number] = made = [] if kind == "list" else deque(maxlen=most)
                made.extend([self.value(each) for each in items])
            case ["set" | "dict" as kind, items, _]:
                objects[number] = made = set() if kind == "set" else {}
                made.update([self.value(each) for each in items])
            case ["frozenset", items, _]:
                objects[number] = frozenset(self.value(each) for each in items)
            case _:
                raise InputError("it has a node of an unknown kind")
        return objects[number]


def _is_foreign_cache(kind: type, key: str, value: Any) -> bool:
    """Whether a field is another library's object, which will be made again when it is needed."""
    is_cache = isinstance(getattr(kind, key, None), cached_property)
    return is_cache and type(value).__module__.startswith(("scipy", "shapely"))


def _name(kind: type) -> str:
    if not _is_allowed(kind.__module__):
        raise InputError(f"it holds a {kind.__name__}, which is not data of the closed loop")
    return f"{kind.__module__}:{kind.__name__}"


def _class(name: str, base: type) -> Any:
    module, _, bare = name.partition(":")
    kind = getattr(sys.modules.get(module), bare, None) if _is_allowed(module) else None
    if not (isinstance(kind, type) and kind.__module__ == module and issubclass(kind, base)):
        raise InputError(f"{name} is no class of the closed loop")
    return kind


def _is_allowed(module: str) -> bool:
    return module == _EVENTS or (module.startswith(_PACKAGES) and module not in _SHUT_OUT)


def _dtype(described: Any) -> Any:
    fields = described if isinstance(described, str) else [tuple(each) for each in described]
    dtype = np.dtype(fields)
    if dtype.hasobject:
        raise InputError("it has an array of objects")
    return dtype
