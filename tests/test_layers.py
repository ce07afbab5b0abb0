"""Imports in the core run one way, and only the race and the sources know the record."""

import ast
from graphlib import TopologicalSorter
from importlib.util import find_spec, resolve_name
from pathlib import Path

import pytest

CORE = Path(find_spec("mgas_core").origin).parent
# Each part of the hybrid may import only from those before it.
LAYERS = [
    *("models", "geometry", "view", "descents", "verify", "way_down", "local_search", "basins"),
    *("entrant", "race", "sources", "pareto", "schedule", "estimate", "surface", "variant"),
]
FILES = {
    ".".join(path.relative_to(CORE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in CORE.rglob("*.py")
}


def nodes(module):
    return ast.walk(ast.parse(FILES[module].read_text("utf-8")))


def imports(module):
    """The core's modules that one imports, in any place: in a function, or only for its types."""
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in nodes(module):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{base}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else base for name in names)


def layer(module):
    parts = module.split(".")
    return LAYERS.index(parts[2]) if parts[1:2] == ["hybrid"] and len(parts) > 2 else None


def test_no_import_closes_a_circle():
    order = TopologicalSorter({module: set(imports(module)) for module in FILES}).static_order()
    assert set(order) == set(FILES)


def test_each_part_of_the_hybrid_imports_only_from_those_below_it():
    pairs = [(module, other) for module in FILES for other in imports(module)]
    inner = [pair for pair in pairs if None not in map(layer, pair)]
    assert len(inner) > 100
    assert not [(module, other) for module, other in inner if layer(other) > layer(module)]


@pytest.mark.parametrize("part", ["models", "descents", "verify", "way_down", "local_search"])
def test_no_descent_and_no_check_reads_the_record(part):
    modules = [module for module in FILES if layer(module) == LAYERS.index(part)]
    names = {getattr(node, "attr", None) for module in modules for node in nodes(module)}
    assert modules and "record" not in names
