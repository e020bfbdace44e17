import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def documented_rows():
    """The row of each place in the table of docs/architecture.md."""
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("\n\n")[2]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)/?`", cell)}


def module_name(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports():
    """The modules of ours that each one imports, at the top or later."""
    files = {module_name(file): file for file in (ROOT / "motiondb").rglob("*.py")}
    found = {name: set() for name in files}
    for name, file in files.items():
        tree = ast.parse(file.read_text(encoding="utf-8"))
        # A package lists its lazy names under TYPE_CHECKING, and imports none of them.
        for node in tree.body if file.name == "__init__.py" else ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                home = getattr(node, "module", None)
                for full in (f"{home}.{alias.name}" if home else alias.name for alias in node.names):
                    found[name].add(full if full in files else home)
    del files["motiondb"], files["motiondb.__main__"]
    return {name: found[name] & files.keys() for name in files}


def test_imports_follow_the_layers():
    rows, upward = documented_rows(), []
    for name, others in imports().items():
        place = name.split(".")[1]
        for other in {other.split(".")[1] for other in others} - {place}:
            if rows[other] > rows[place] or rows[other] == rows[place] > 0:
                upward.append(f"{name} imports {other}")
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    assert list(graphlib.TopologicalSorter(imports()).static_order())
