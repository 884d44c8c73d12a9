"""The reference pages, written from the docstrings, the blocks' YAML and the commands' parsers."""

import inspect
import io
import pkgutil
import re
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import yaml

import pixris
from pixris import cli

_SCHEDULER_CALLS = "general_work, handle_general_work, forecast, work, start, stop"


def reference_pages(grc: Path) -> dict[str, str]:
    """Each page's Markdown by its name, in reading order. `grc` holds the blocks' YAML."""
    pages = {"commands": _commands(), "grc-blocks": _blocks(grc)}
    found = pkgutil.walk_packages(pixris.__path__, "pixris.")
    packages = [entry.name for entry in found if entry.ispkg or entry.name == "pixris.capture"]
    homes: dict[type, str] = {}
    public = [name for name in ("pixris", *packages) if hasattr(import_module(name), "__all__")]
    library = {name: _module(name, homes) for name in public}
    return pages | {"gnuradio.pixris": _module("gnuradio.pixris", homes)} | library


def _module(name: str, homes: dict[type, str]) -> str:
    """A class is described where it is first exported, which goes into `homes`, and linked to elsewhere."""
    module = import_module(name)
    summary = re.sub(r" See docs/\S+", "", inspect.getdoc(module) or "")
    entries = []
    for member in module.__all__:
        value = getattr(module, member)
        if inspect.isclass(value) and value in homes:
            entries.append(f".. py:class:: {name}.{member}\n\n   The same as :py:class:`{homes[value]}`.")
        elif inspect.isclass(value):
            homes[value] = f"{name}.{member}"
            options = f"   :members:\n   :exclude-members: {_SCHEDULER_CALLS}"
            entries.append(f".. autoclass:: {name}.{member}\n{options}")
        elif callable(value):
            entries.append(f".. autofunction:: {name}.{member}")
        else:
            shown = list(value) if isinstance(value, dict) else value
            entries.append(f".. py:data:: {name}.{member}\n   :value: {shown!r}")
    return f"# {name}\n\n{summary}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n"


def _commands() -> str:
    lines = ["# Commands", "Each runs as `./run COMMAND` in a clone, and as `pixris COMMAND` once installed."]
    for words in _command_words(cli):
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            cli.main([*words, "--help"])
        lines += [f"## pixris {' '.join(words)}", f"```\n{text.getvalue()}```"]
    return "\n\n".join(lines)


def _command_words(package: ModuleType) -> Iterator[list[str]]:
    for name, (module_name, _) in package.COMMANDS.items():
        module = import_module(f"{package.__name__}.{module_name}")
        for rest in _command_words(module) if hasattr(module, "COMMANDS") else [[]]:
            yield [name, *rest]


def _blocks(grc: Path) -> str:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    blocks = [yaml.load(path.read_text(), loader) for path in grc.glob("*.block.yml")]
    lines, category = ["# GRC blocks"], None
    for block in sorted(blocks, key=lambda block: (block["category"], block["label"])):
        if block["category"] != category:
            category = block["category"]
            lines.append(f"## {category.rpartition('/')[2].strip('[]')}")
        lines += [f"### {block['label']}", f"Its id is `{block['id']}`.", _plain(block["documentation"])]
        for side in ("inputs", "outputs"):
            if side in block:
                lines.append(f"**{side.capitalize()}:** {', '.join(map(_port, block[side]))}.")
        if "parameters" in block:
            rows = ["| Parameter | Id | Default | Choices |", "|---|---|---|---|"]
            lines.append("\n".join(rows + [_parameter(entry) for entry in block["parameters"]]))
    return "\n\n".join(lines)


def _port(port: dict[str, Any]) -> str:
    if port.get("domain") == "message":
        return f"`{port['id']}`"
    count = str(port.get("multiplicity", 1)).strip("${ }")
    return f"a {port['dtype']} stream" if count == "1" else f"`{count}` {port['dtype']} streams"


def _parameter(entry: dict[str, Any]) -> str:
    choices = ", ".join(f"`{option}`" for option in entry.get("options", ()))
    default = f"`{entry['default']}`" if entry.get("default", "") != "" else ""
    return f"| {_plain(entry['label'])} | `{entry['id']}` | {default} | {choices} |"


def _plain(text: str) -> str:
    return re.sub(r"([\\*_<>|\[\]#])", r"\\\1", text)
