"""Results as data frames, CSV files and workbooks."""

import csv

import pandas
import pytest
import typer.main

import motiondb
from motiondb import simulate
from motiondb.cli import app

TEXTS = ["=1+1", "007", "1e5", "https://example.invalid", "Größe"]


@pytest.fixture(scope="module")
def lab_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "queries").mkdir()
    with motiondb.open(folder / "lab.mdb") as db, db.batch():
        for person, text in enumerate(TEXTS):
            for action in "wave", "squat":
                meta = {"code": text, "age": 30 + person, "id": "own", "site": {"room": 3}}
                db.add(simulate.trial(action, person=person), f"{action}{person}", label=action, meta=meta)
    for action in "wave", "squat":
        motiondb.write(simulate.trial(action, person=7), folder / "queries" / f"{action}.trc")
    return folder


def test_every_list_is_a_flat_frame(lab_folder):
    with motiondb.open(lab_folder / "lab.mdb") as db:
        record = db.get("wave0")
        lists = [db.search(record), db.find(record), db.entries(), db.search_many([record, record]), db.outliers(3)]
        for frame in (each.to_pandas() for each in lists):
            assert {"id", "label", "code", "age", "meta.id", "site.room"} <= set(frame.columns) and len(frame) > 2
            assert not any(name.startswith("_") or name == "meta" for name in frame.columns)
        assert db.search(record, where={"age": {"$gt": 99}}).to_pandas().id.tolist() == []


def test_text_stays_text(lab_folder, run, tmp_path):
    for name in "list.xlsx", "list.csv":
        assert run("list", lab_folder / "lab.mdb", "--where", "label=wave", "--output", tmp_path / name).status == 0
    frame = pandas.read_excel(tmp_path / "list.xlsx", dtype=object)
    assert frame.code.tolist() == TEXTS and frame.age.tolist() == [30, 31, 32, 33, 34]
    with open(tmp_path / "list.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["code"] for row in csv.DictReader(file)] == ["'=1+1", *TEXTS[1:]]


def test_a_folder_of_queries_with_their_emg_and_a_bad_one(lab_folder, run, tmp_path):
    (tmp_path / "cut.c3d").write_bytes(b"\x02\x50" + bytes(40))
    found = run(
        "search",
        lab_folder / "lab.mdb",
        lab_folder / "queries",
        tmp_path / "cut.c3d",
        "-k",
        2,
        "--output",
        tmp_path / "h.xlsx",
    )
    assert found.status == 1 and "cut.c3d" in found.err and found.out.split()[:2] == ["query", "rank"]
    frame = pandas.read_excel(tmp_path / "h.xlsx")
    assert frame.label.tolist() == ["squat", "squat", "wave", "wave"] and frame["shares.emg"].min() > 0
    assert frame["query"].tolist()[::2] == [
        str(lab_folder / "queries" / f"{action}.trc") for action in ("squat", "wave")
    ]
    guesses = run(
        "classify", lab_folder / "lab.mdb", lab_folder / "queries", "--json", "--output", tmp_path / "g.csv"
    ).json
    assert (
        [guess["label"] for guess in guesses] == pandas.read_csv(tmp_path / "g.csv").label.tolist() == ["squat", "wave"]
    )


def test_a_stored_query_is_left_out_and_its_spans_are_saved(lab_folder, run, tmp_path):
    hits = run(
        "find",
        lab_folder / "lab.mdb",
        "--id",
        "wave0",
        "-k",
        2,
        "--save",
        tmp_path / "out",
        "--format",
        "bvh",
        "--json",
    )
    assert "wave0" not in [hit["id"] for hit in hits.json]
    frames = [len(motiondb.read(file).mocap.data) for file in sorted((tmp_path / "out").glob("*.bvh"))]
    assert frames == [hit["end_frame"] - hit["start_frame"] for hit in hits.json]


def test_a_table_that_cannot_be_saved_is_refused_first(lab_folder, run, tmp_path):
    for target, message in (tmp_path / "hits.xls", ".csv or .xlsx"), (tmp_path / "no" / "hits.csv", "does not exist"):
        assert message in run("search", lab_folder / "absent.mdb", "--id", "wave0", "--output", target).err


def test_the_commands_that_print_tables_can_save_them():
    tables = (
        "search find classify evaluate list map recognisers bench annotate duplicates compare outliers cycles angles"
    )
    commands = typer.main.get_command(app).commands
    assert [name for name in tables.split() if not any("--output" in each.opts for each in commands[name].params)] == []
