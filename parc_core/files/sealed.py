"""JSON files of measurements, with a format version and a checksum."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parc_core.exceptions import InputError
from parc_core.files.text import read_text, replacing


@dataclass(frozen=True)
class SealedFormat:
    """One kind of such file."""

    kind: str  # as in "this is not a PARC error table"
    version: int

    def write(self, path: Path, values: dict[str, Any]) -> None:
        """Write a file atomically, with a line for each key."""
        content = {"format": f"parc {self.kind}", "version": self.version, **values}
        content["checksum"] = _checksum(content)
        lines = ",\n".join(
            f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()
        )
        with replacing(path) as scratch:
            scratch.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")

    def read(self, path: Path) -> dict[str, Any]:
        """Return a file's values. Raises InputError if it is truncated, edited or of a newer release."""
        text = read_text(path)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: the {self.kind} is truncated or damaged ({error})") from None
        if not isinstance(content, dict) or content.get("format") != f"parc {self.kind}":
            raise InputError(f"{path}: this is not a PARC {self.kind}")
        if content.get("version") != self.version:
            raise InputError(
                f"{path}: the {self.kind} has format version {content.get('version')!r} and this "
                f"release reads {self.version}"
            )
        if content.pop("checksum", None) != _checksum(content):
            raise InputError(f"{path}: the {self.kind} was changed after it was measured")
        return content


def _checksum(content: dict[str, Any]) -> str:
    """Hash the values, not their spelling, so that a JSON formatter does no harm."""
    values = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
