"""The manual's examples run, its links lead somewhere, and it names every command and method."""

import re
from pathlib import Path

import pytest
import typer.main

import motiondb
from motiondb.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def example_case(page):
    starts_cluster = "LocalCluster(" in "".join(examples(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.cluster] if starts_cluster else [])


@pytest.mark.parametrize("page", [example_case(page) for page in PAGES if examples(page)])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples(page)), str(page), "exec"), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def exists(file, anchor):
        path = page.parent / file if file else page
        if not (anchor and path.exists()):
            return path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        return anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not exists(*link)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_command_and_flag_is_documented():
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    commands = typer.main.get_command(app).commands
    assert [name for name in commands if f"`{name} " not in manual] == []
    flags = [each.opts + each.secondary_opts for command in commands.values() for each in command.params]
    assert {names[0] for names in flags if names[0][0] == "-" and not any(name in manual for name in names)} == set()


def test_every_method_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in vars(motiondb.Database) if name[0] != "_" and f"{name}(" not in manual] == []
