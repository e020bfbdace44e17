"""Who may import whom: the layers of motiondb, and the tests, the benchmarks and what they share."""

import ast
import graphlib
import re
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN_IMPORTS = {
    "motiondb": {"bench", "testkit", "tests"},
    "testkit": {"bench", "tests"},
    "bench": {"tests"},
    "tests": {"bench"},
}


def documented_rows():
    """The row of each place in the table of docs/architecture.md."""
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("\n\n")[2]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)/?`", cell)}


def module_name(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@cache
def source_files(package):
    return {module_name(file): file for file in (ROOT / package).rglob("*.py")}


@cache
def imported_names(file, *, top_level_only):
    """The full names that a file imports. ``from a import b`` gives ``a.b``, whether or not that is a module."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    package = ".".join(file.parent.relative_to(ROOT).parts)
    names = set()
    for node in tree.body if top_level_only else ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names.update(f"{source}.{alias.name}" for alias in node.names)
    return names


def import_graph(package):
    """The modules of a package that each of its modules imports, at the top or later."""
    files = source_files(package)
    inner_modules = files.keys() - {package, f"{package}.__main__"}
    graph = {}
    for module in inner_modules:
        # A package lists its lazy names under TYPE_CHECKING, and imports none of them.
        names = imported_names(files[module], top_level_only=files[module].name == "__init__.py")
        graph[module] = {name if name in files else name.rpartition(".")[0] for name in names} & inner_modules
    return graph


def test_imports_follow_the_layers():
    rows = documented_rows()
    upward = []
    for name, others in import_graph("motiondb").items():
        place = name.split(".")[1]
        for other in {other.split(".")[1] for other in others} - {place}:
            if rows[other] > rows[place] or rows[other] == rows[place] > 0:
                upward.append(f"{name} imports {other}")
    assert upward == []


@pytest.mark.parametrize("package", ["motiondb", "bench", "testkit", "tests"])
def test_no_modules_import_each_other_in_a_circle(package):
    assert list(graphlib.TopologicalSorter(import_graph(package)).static_order())


@pytest.mark.parametrize("package", FORBIDDEN_IMPORTS)
def test_tests_and_benchmarks_share_code_only_through_testkit(package):
    forbidden = [
        f"{module} imports {name}"
        for module, file in source_files(package).items()
        for name in imported_names(file, top_level_only=False)
        if name.partition(".")[0] in FORBIDDEN_IMPORTS[package]
    ]
    assert source_files(package) and forbidden == []


def test_nothing_imports_a_test_module_or_a_conftest():
    """What several tests need belongs in ``tests/support``, or is a fixture."""
    forbidden = [
        f"{module} imports {other}"
        for module, others in import_graph("tests").items()
        for other in others
        if re.search(r"\.(test_\w+|conftest)$", other)
    ]
    assert forbidden == []
