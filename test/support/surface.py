"""Listing what users' programs can depend on. Run in a release's folder, it writes `surface.json`."""

import argparse
import dataclasses
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

MODULES = ("", ".arrays", ".sets", ".reach", ".robots", ".robots.turtlebot3", ".tracking")


def names():
    """Return each public name's parameters, or None if it takes none."""
    found = {}
    for module in (import_module(f"parc_core{name}") for name in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(value)
            for member in _members(value):
                found[f"{path}.{member}"] = _parameters(getattr(value, member, None))
    return found


def flags():
    """Return every command with each of its options."""
    from parc_core.cli.main import main

    parsers = []

    def keep(parser, _):
        parsers.append(parser)
        raise KeyboardInterrupt

    with patch.object(argparse.ArgumentParser, "parse_args", keep):
        main([])
    return sorted(_flags(parsers[0]))


def node_parameters(by_node):
    return sorted(
        f"{node} {field.name} {type(field.default).__name__}"
        for node, kind in by_node.items()
        for field in dataclasses.fields(kind)
    )


def ros_names(root):
    """Return the topics and launch arguments that the source names, and the launch files."""
    files = [*(root / "parc_ros").rglob("*.py"), *(root / "launch").glob("*.py")]
    source = "".join(path.read_text() for path in files)
    topics = re.findall(r'"(parc/\w+|odom|scan|map|goal_pose|cmd_vel|ground_truth)"', source)
    arguments = re.findall(r'argument\(\s*"(\w+)"', source)
    launches = [path.name for path in (root / "launch").glob("*.py")]
    return sorted({*topics, *(f"{name}:=" for name in arguments), *launches})


def _members(value):
    if not (inspect.isclass(value) and value.__module__.startswith("parc_core")):
        return []
    own = [kind for kind in value.__mro__ if kind.__module__.startswith("parc_core")]
    every = {name for kind in own for name in (*vars(kind), *inspect.get_annotations(kind))}
    return sorted(name for name in every if not name.startswith("_"))


def _parameters(value):
    """Write `name` if it is required, `name=` if not, and `*` before either if it is keyword-only."""
    is_record = inspect.isclass(value) and "__init__" in vars(value)
    if not (inspect.isfunction(value) or inspect.ismethod(value) or is_record):
        return None
    return " ".join(
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(value).parameters.values()
    )


def _flags(parser):
    for action in parser._actions:
        yield from (f"{parser.prog} {option}" for option in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _flags(command)


def listed(root, by_node):
    parts = names(), flags(), node_parameters(by_node), ros_names(root)
    return dict(zip(("names", "flags", "parameters", "ros"), parts, strict=True))


if __name__ == "__main__":
    from parc_ros.logic.parameters import BY_NODE

    Path("surface.json").write_text(json.dumps(listed(Path(), BY_NODE), indent=0) + "\n")
