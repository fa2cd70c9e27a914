"""YAML, read by what each key should hold, with errors that name the file, line and key.

Only the node tree is built, so no tag can construct an object, and YAML 1.1's guesses (`1e-3` is
text, `010` is 8, the later of two keys wins) never apply.
"""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from parc_core.exceptions import InputError
from parc_core.files.text import parse_number, read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MAX_DEPTH = 20
_MAX_KEYS = 100  # in one mapping
_MAX_VALUES = 300_000  # A scenario at all its other limits has about 250,000.


@dataclass(frozen=True)
class Field:
    """One value in a YAML file."""

    node: yaml.Node
    path: Path
    key: str = ""

    def error(self, problem: str) -> InputError:
        """Return an error about this value."""
        where = f"{self.path}, line {self.node.start_mark.line + 1}"
        return InputError(f"{where}: {self.key}: {problem}" if self.key else f"{where}: {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this value's place in front of any InputError that the block raises."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error).removeprefix(f"{self.key}: ")) from None

    @property
    def is_null(self) -> bool:
        """Whether the value is left empty."""
        return bool(self.node.tag == "tag:yaml.org,2002:null")

    def mapping(
        self, required: Collection[str] = (), optional: Collection[str] = (), others: bool = False
    ) -> dict[str, Field]:
        """Return the entries by lower-case key, refusing unknown, repeated and missing keys.

        With `others`, an unknown key is passed over unless it looks like a slip for a known one.
        """
        known = [*required, *optional]
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error(f"expected keys ({', '.join(known)}), found {self._found()}")
        if len(self.node.value) > _MAX_KEYS:
            raise self.error(f"expected at most {_MAX_KEYS} keys, found {len(self.node.value):,}")
        entries: dict[str, Field] = {}
        for key_node, value in self.node.value:
            key = Field(key_node, self.path, self.key)
            name = key.text().lower()
            if name not in known:
                nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.7 * others)
                if others and not nearest:
                    continue
                hint = "none is allowed here"
                if nearest:
                    hint = f"the nearest known key is '{nearest[0]}'"
                raise key.error(f"unknown key {name[:40]!r}; {hint}")
            if name in entries:
                raise key.error(f"the key '{name}' appears twice")
            entries[name] = Field(value, self.path, f"{self.key}.{name}".lstrip("."))
        for name in required:
            if name not in entries:
                raise self.error(f"the key '{name}' is missing")
        return entries

    def entries(self) -> dict[str, Field]:
        """Return all the entries of another program's mapping, with those that `<<` merges in."""
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error(f"expected keys, found {self._found()}")
        entries = {}
        for key_node, value in self.node.value:
            name = Field(key_node, self.path, self.key).text()
            entries[name] = Field(value, self.path, f"{self.key}.{name}".lstrip("."))
        if merged := entries.pop("<<", None):
            for source in [merged] if merged.has_keys else merged.items(_MAX_KEYS):
                entries = replace(source, key=self.key).entries() | entries
        return entries

    @property
    def is_empty(self) -> bool:
        """Whether the value is nothing, an empty text or an empty list."""
        return self.is_null or not self.node.value

    def items(self, most: int) -> list[Field]:
        """Return the items of a list that may hold at most `most`."""
        if not isinstance(self.node, yaml.SequenceNode):
            raise self.error(
                f"expected a list, as [a, b] or lines that begin with '-', found {self._found()}"
            )
        if len(self.node.value) > most:
            raise self.error(f"expected at most {most:,} items, found {len(self.node.value):,}")
        return [
            Field(node, self.path, f"{self.key}[{at}]") for at, node in enumerate(self.node.value)
        ]

    def text(self) -> str:
        """Return a single value as text."""
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value.strip():
            raise self.error(f"expected a name, found {self._found()}")
        return str(self.node.value).strip()

    def choice(self, choices: Sequence[str]) -> str:
        """Return one of some words, in any letter case."""
        if (word := self.text().lower()) not in choices:
            raise self.error(f"expected one of {', '.join(choices)}, found {self._found()}")
        return word

    @property
    def has_keys(self) -> bool:
        """Whether the value is a mapping."""
        return isinstance(self.node, yaml.MappingNode)

    def unquoted(self) -> Field:
        """Return the list that a quoted value such as "[1, 2]" spells, or else the value itself."""
        is_text = isinstance(self.node, yaml.ScalarNode)
        if not (is_text and self.node.value.lstrip().startswith("[")):
            return self
        text = "\n" * self.node.start_mark.line + self.node.value  # so that errors give its line
        return replace(_parsed(text, self.path), key=self.key)

    @property
    def is_list(self) -> bool:
        """Whether the value is a list."""
        return isinstance(self.node, yaml.SequenceNode)

    def has_key(self, name: str) -> bool:
        """Whether the value is a mapping with this key."""
        return self.has_keys and any(key.value == name for key, _ in self.node.value)

    def number(self) -> float:
        """Return a finite number."""
        value = parse_number(self.node.value) if isinstance(self.node, yaml.ScalarNode) else None
        if value is None:
            raise self.error(f"expected a finite number such as 0.25, found {self._found()}")
        return value

    def integer(self) -> int:
        """Return a whole number."""
        if not self.number().is_integer():
            raise self.error(f"expected a whole number, found {self._found()}")
        return int(self.number())

    def numbers(self, count: int) -> list[float]:
        """Return a list of exactly `count` numbers."""
        if isinstance(self.node, yaml.SequenceNode) and len(self.node.value) != count:
            raise self.error(f"expected {count} numbers, found {len(self.node.value)} items")
        return [item.number() for item in self.items(count)]

    def _found(self) -> str:
        if isinstance(self.node, yaml.ScalarNode):
            return repr(self.node.value[:40]) if self.node.value else "nothing"
        return "a list" if isinstance(self.node, yaml.SequenceNode) else "keys"


def read_yaml(path: Path) -> Field:
    """Return the top of a YAML or JSON file."""
    return _parsed(read_text(path), path)


def _parsed(text: str, path: Path) -> Field:
    try:
        _check_size(text, path)
        documents = [Field(node, path) for node in yaml.compose_all(text, Loader=_LOADER)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        has_tab = "\t" in "".join(text.split("\n")[line : line + 1])
        hint = "; indent with spaces, not tabs" if has_tab else ""
        raise InputError(
            f"{path}, line {line + 1}: not valid YAML: {error.problem}{hint}"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if not document.is_null]
    if len(documents) != 1:
        raise InputError(f"{path}: expected one YAML document, found {len(documents)}")
    return documents[0]


def _check_size(text: str, path: Path) -> None:
    """Refuse what is too deep or too large before its tree is built. An alias counts as what it names."""
    count = 0
    sizes: dict[str | None, int] = {}
    open_collections: list[
        tuple[str | None, int]
    ] = []  # each one's anchor, and the count before it
    for event in yaml.parse(text, Loader=_LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = count - before
        if isinstance(event, yaml.AliasEvent):
            count += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.NodeEvent | yaml.DocumentStartEvent):
            count += 1
        if isinstance(event, yaml.AliasEvent) and event.anchor in dict(open_collections):
            problem = f"the alias *{event.anchor} lies inside what it names"
        elif len(open_collections) > _MAX_DEPTH:
            problem = f"lists and keys are nested more than {_MAX_DEPTH} deep"
        elif count > _MAX_VALUES:
            problem = f"the file may hold at most {_MAX_VALUES:,} keys, values and lists"
        else:
            continue
        assert event.start_mark is not None
        raise InputError(f"{path}, line {event.start_mark.line + 1}: {problem}")


def check_version(entries: dict[str, Field], newest: int) -> None:
    """Refuse a file whose optional `version` is one that this release cannot read."""
    if "version" in entries and not 1 <= entries["version"].integer() <= newest:
        raise entries["version"].error(f"this release reads versions up to {newest}; upgrade PARC")
