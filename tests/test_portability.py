"""What would fail on Windows, as far as the source and the help show it."""

import ast
import re
from pathlib import Path

import pytest
import typer.main

from motiondb.cli import app

ROOT = Path(__file__).parents[1]
POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios"}
SINGLE_QUOTED = re.compile(r"(?<![\w`])'[^']*'(?!\w)")  # cmd.exe passes the quotes on, and obeys a > between them.


def trees(*folders, containing):
    """The name and syntax tree of each source file that has any of these words."""
    for folder in folders:
        for file in (ROOT / folder).rglob("*.py"):
            source = file.read_text(encoding="utf-8")
            if any(word in source for word in containing):
                yield file.relative_to(ROOT).as_posix(), ast.parse(source)


def test_no_module_needs_posix_to_be_imported():
    imported = (
        (name, getattr(node, "module", None) or alias.name)
        for name, tree in trees("motiondb", "testkit", "tests", containing=POSIX_MODULES)
        for node in tree.body
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    )
    assert [each for each in imported if each[1] in POSIX_MODULES] == []


def test_no_text_is_read_or_written_in_the_systems_own_encoding():
    def is_unspecified(call):
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
        texts = [each.value for each in call.args if isinstance(each, ast.Constant) and isinstance(each.value, str)]
        is_text = name in ("read_text", "write_text") and isinstance(call.func, ast.Attribute)
        is_text |= name == "open" and isinstance(call.func, ast.Name) and not any("b" in mode for mode in texts[-1:])
        return is_text and "encoding" not in [keyword.arg for keyword in call.keywords]

    sources = trees("motiondb", containing=["open(", "read_text(", "write_text("])
    calls = ((name, node) for name, tree in sources for node in ast.walk(tree) if isinstance(node, ast.Call))
    assert [(name, call.lineno) for name, call in calls if is_unspecified(call)] == []


def test_examples_in_the_help_work_in_cmd_exe():
    commands = typer.main.get_command(app).commands.values()
    texts = {getattr(each, "help", None) or "" for command in commands for each in (command, *command.params)}
    assert [text for text in texts if SINGLE_QUOTED.search(text)] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_commands_in_the_manual_work_in_cmd_exe(page):
    commands = re.findall(r"(?:^|`)(motiondb [^`\n#]*|--where [^`\n]*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert [each for each in commands if SINGLE_QUOTED.search(each) or each.endswith("\\")] == []
