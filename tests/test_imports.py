"""Imports run one way. Those inside functions count too, since they hide a circle without ending it."""

import ast
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "python"


def name_of(path):
    return ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in SOURCE.rglob("*.py")}


def imported_by(module):
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, [above, node.module]))
            found |= {name if (name := f"{base}.{alias.name}") in MODULES else base for alias in node.names}
    return found & MODULES.keys() - {module}


IMPORTS = {module: imported_by(module) for module in MODULES}

# From the bottom up. A part imports only from lower layers, and from those named on its own line.
LAYERS = {
    "pixris": [
        "errors checks geometry memory support",
        "files",
        "control",
        "companion",
        "element",
        "scenario",
        "channel",
        "beamforming",
        "estimation",
        "loop",
        "link packets",
        "standin station",
        "recording",
        "capture",
        "solving",
        "study",
        "doctor",
        "cli",
    ],
    "pixris.element": [
        "fields scattering formats",
        "responses",
        "models",
        "metrics",
        "fitting",
        "dnn",
        "ports multiport",
        "design",
        "cell",
        "loading",
        "exchange",
        "reports",
    ],
}


def assert_has_no_circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_no_modules_import_each_other():
    assert len(IMPORTS["pixris.element.loading"]) > 5
    assert_has_no_circle(IMPORTS)


@pytest.mark.parametrize("package", LAYERS)
def test_the_parts_keep_their_order(package):
    """A part that is not listed may lie anywhere, as long as it makes no circle."""
    lines = LAYERS[package]
    line_of = {f"{package}.{part}": line for line in lines for part in line.split()}
    graph = {above: {below} for below, above in pairwise(lines)}

    def part_of(module):
        part = ".".join(module.split(".")[: package.count(".") + 2])
        return line_of.get(part, part)

    inside = {module for module in MODULES if module.startswith(f"{package}.")}
    for module in inside:
        graph.setdefault(part_of(module), set()).update(
            {part_of(target) for target in IMPORTS[module] & inside} - {part_of(module)}
        )
    assert_has_no_circle(graph)


def test_only_commands_reach_up_to_the_blocks():
    reaching = {module for module, targets in IMPORTS.items() if any("gnuradio" in name for name in targets)}
    assert all(module.startswith(("gnuradio.", "pixris.cli.")) for module in reaching)
