import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def documented_rows():
    """The row of each place in the table of docs/architecture.md."""
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("\n\n")[2]
    cells = [line.split("|")[1] for line in table.splitlines()[2:]]
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)/?`", cell)}


def imported_places(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for parts in ((prefix + alias.name).split(".") for alias in node.names):
                if parts[0] == "motiondb" and len(parts) > 1:
                    yield parts[1]


def test_imports_follow_the_layers():
    rows, upward = documented_rows(), []
    for file in (ROOT / "motiondb").rglob("*.py"):
        place = file.relative_to(ROOT).parts[1].removesuffix(".py")
        if place not in ("__init__", "__main__"):
            for other in set(imported_places(file)) - {place, "__version__"}:
                if rows[other] > rows[place] or rows[other] == rows[place] > 0:
                    upward.append(f"{file.relative_to(ROOT)} imports {other}")
    assert upward == []
