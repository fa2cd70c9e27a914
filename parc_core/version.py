"""The package's version. It is written in package.xml alone, which setup.py reads."""

from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree


def read_version() -> str:
    """Return the installed version or, in a checkout that is not installed, its package.xml's."""
    try:
        return metadata.version("parc")
    except metadata.PackageNotFoundError:
        manifest = ElementTree.parse(Path(__file__).parents[1] / "package.xml")
        return manifest.findtext("version", "")
