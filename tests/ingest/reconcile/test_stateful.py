"""Random edits of a folder and its sheets, with an ingest after each, held to a simple model."""

import itertools
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import motiondb
from tests.support.encoders import FirstSample
from tests.support.numbered_recordings import content_of, write_recording

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*no column named")]

FOLDERS = st.sampled_from(["", "a/", "b/", "a/deep/"])
REACH = st.sampled_from(["root", "folder", "file", "interrupted"])
PICK = st.integers(0, 999)
CELL = st.sampled_from(["", "x", "y", "z"])
COLUMNS = st.lists(st.sampled_from(["label", "subject", "site", "id"]), unique=True, min_size=1)


@dataclass(eq=False)
class Expected:
    path: str
    content: int
    values: dict  # The label and the metadata.
    filled_by: dict = field(default_factory=dict)  # For each column, the last sheet to fill it and its cell.
    name: str | None = None
    is_gone: bool = False
    is_bare: bool = False


class FolderMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.home = Path(tempfile.mkdtemp())
        self.root = self.home / "trials"
        self.counter = itertools.count(1)
        self.model = []
        self.db = motiondb.open(self.root / "lab.mdb", encoder=FirstSample())
        self.db.add(write_recording(self.home / "by hand.csv", -1), "by hand")
        self.db.ingest(write_recording(self.home / "other/far.csv", -2).parent)

    def teardown(self):
        try:
            assert self.db.check() == []
        finally:
            self.db.close()
            shutil.rmtree(self.home)

    @property
    def present(self):
        return [each for each in self.model if not each.is_gone]

    def pick(self, number):
        return self.present[number % len(self.present)]

    def new_path(self, folder):
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        return f"{folder}t{next(self.counter)}.csv"

    def expect_new(self, path, content):
        self.model.append(Expected(path, content, {}, is_bare=True))

    def id_of(self, expected):
        ids = [id for id in self.db if id == expected.name or f"/{expected.path}".endswith(f"/{id}")]
        return next(id for id in ids if content_of(self.db, id) == expected.content)

    def ingest(self, reach="root", path="", **options):
        """The report, or None after an interruption."""
        given = {"folder": (self.root / path).parent, "file": self.root / path}.get(reach, self.root)
        for each in self.present:
            if each.is_bare and given in (self.root / each.path).parents:
                label = "/".join((self.root / each.path).relative_to(given).parts[:-1])
                if label and not options.get("labels") and "label" not in each.values:
                    each.values["label"] = label
                each.is_bare = not label or bool(options.get("labels"))
        if reach == "interrupted":
            try:
                self.db.ingest(given, progress=interrupt, **options)
            except KeyboardInterrupt:
                assert not self.db.ingest(given, **options).failed
            return None
        report = self.db.ingest(given, **options)
        assert report.failed == {}
        if given == self.root:
            assert len(report.missing) == len(self.model) - len(self.present)
        return report

    @initialize(folders=st.lists(FOLDERS, min_size=2, max_size=4), reach=st.sampled_from(["root", "interrupted"]))
    def start(self, folders, reach):
        for path in map(self.new_path, folders):
            content = next(self.counter)
            self.expect_new(path, content)
            write_recording(self.root / path, content)
        self.ingest(reach)

    @rule(folder=FOLDERS, reach=REACH)
    def add(self, folder, reach):
        path = self.new_path(folder)
        content = next(self.counter)
        self.expect_new(path, content)
        write_recording(self.root / path, content)
        report = self.ingest(reach, path)
        assert report is None or len(report.added) == 1

    @rule(number=PICK, reach=REACH)
    def change(self, number, reach):
        each = self.pick(number)
        each.content = next(self.counter)
        write_recording(self.root / each.path, each.content)
        report = self.ingest(reach, each.path)
        assert report is None or (self.id_of(each) in report.updated and not report.added)

    @rule(number=PICK, folder=FOLDERS, reach=REACH)
    def move(self, number, folder, reach):
        each = self.pick(number)
        path = self.new_path(folder)
        (self.root / each.path).rename(self.root / path)
        each.path = path
        report = self.ingest(reach, path)
        assert report is None or report.moved == [self.id_of(each)]

    @precondition(lambda self: len(self.present) > 1)
    @rule(number=PICK, keep=st.booleans(), reach=st.sampled_from(["root", "interrupted"]))
    def renumber(self, number, keep, reach):
        """Each of up to three files takes the name of the next. The last takes the first's, or is deleted."""
        chain = [self.pick(number + step) for step in range(min(3, len(self.present)))]
        if len({each.content for each in chain}) < len(chain):
            return
        paths = [each.path for each in chain]
        (self.root / paths[-1]).rename(self.home / "spare")
        for each, path in list(zip(chain, paths[1:], strict=False))[::-1]:
            (self.root / each.path).rename(self.root / path)
            each.path = path
        if keep:
            (self.home / "spare").rename(self.root / paths[0])
        chain[-1].path, chain[-1].is_gone = paths[0], not keep
        self.ingest(reach)

    @rule(reach=st.sampled_from(["root", "interrupted"]))
    def move_everything(self, reach):
        if len(self.present) < len(self.model):
            self.prune()
        self.db.close()
        self.root = self.root.rename(self.home / f"trials{next(self.counter)}")
        self.db = motiondb.open(self.root / "lab.mdb", encoder=FirstSample())
        self.ingest(reach)

    @rule(number=PICK, folder=FOLDERS, reach=REACH)
    def copy(self, number, folder, reach):
        original = self.pick(number)
        if any(each.is_gone and each.content == original.content for each in self.model):
            return  # That would bring a missing file back.
        path = self.new_path(folder)
        self.expect_new(path, original.content)
        shutil.copy2(self.root / original.path, self.root / path)
        if report := self.ingest(reach, path):
            assert "copy" in report.notes[report.added[0]][0]

    @precondition(lambda self: len(self.present) > 1)
    @rule(number=PICK)
    def delete(self, number):
        each = self.pick(number)
        id, each.is_gone = self.id_of(each), True
        (self.root / each.path).unlink()
        assert id in self.ingest().missing

    @rule()
    def prune(self):
        self.ingest(prune=True)
        self.model = self.present

    @rule(number=PICK, column=st.sampled_from(["label", "subject"]), value=st.sampled_from(["x", "mine"]))
    def update(self, number, column, value):
        each = self.pick(number)
        self.db.update(self.id_of(each), **({"label": value} if column == "label" else {"meta": {column: value}}))
        each.values[column] = value
        self.ingest()

    @rule(
        name=st.sampled_from(["first", "second"]),
        columns=COLUMNS,
        rows=st.lists(st.tuples(PICK, st.tuples(CELL, CELL, CELL, CELL)), min_size=1, max_size=3),
        spelling=st.sampled_from(["{path}", "{name}", "{stem}", "D:\\lab\\trials\\{path}", "{upper}"]),
    )
    def sheet(self, name, columns, rows, spelling):
        lines = [";".join(["path", *columns])]
        for each, cells in {self.pick(number): cells for number, cells in rows}.items():
            row = dict(zip(columns, cells, strict=False))
            if row.get("id"):
                row["id"] = each.name = f"id{next(self.counter)}"
            file, each.is_bare = Path(each.path), False
            written = spelling.format(path=each.path, name=file.name, stem=file.stem, upper=each.path.upper())
            lines.append(";".join([written, *row.values()]))
            for column in row.keys() - {"id"}:
                by, last = each.filled_by.get(column, (None, None))
                if row[column]:
                    each.values |= {column: row[column]} if row[column] != last else {}
                    each.filled_by[column] = name, row[column]
                elif by == name:
                    del each.filled_by[column]
                    if each.values.get(column) == last:
                        del each.values[column]
        (self.root / f"{name}.csv").write_text("\n".join(lines))
        self.ingest(labels=self.root / f"{name}.csv")
        if "label" not in columns:
            self.ingest()

    @invariant()
    def the_database_is_the_model(self):
        entries = {entry.id: entry for entry in self.db.entries()}
        assert entries.pop("by hand") and entries.pop("far.csv")
        stored = [
            (content_of(self.db, id), sorted((entry.meta | ({"label": entry.label} if entry.label else {})).items()))
            for id, entry in entries.items()
        ]
        assert sorted(stored) == sorted((each.content, sorted(each.values.items())) for each in self.model)
        for each in self.present:
            assert each.name in (None, self.id_of(each))


def interrupt(done, total):
    raise KeyboardInterrupt


TestFolderMachine = FolderMachine.TestCase
TestFolderMachine.settings = settings(max_examples=25, stateful_step_count=20, phases=[Phase.generate])
