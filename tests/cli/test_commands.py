"""The commands, on the demo's database."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import motiondb
from motiondb import simulate
from motiondb.cli import main


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.raises(SystemExit, match="0"):
        main(["demo", str(folder)])
    return folder


@pytest.fixture
def db(demo, tmp_path):
    return shutil.copytree(demo / "demo.mdb", tmp_path / "lab.mdb")


@pytest.fixture
def query(demo):
    return [demo / "query.trc", "--emg", next(demo.glob("query*.csv"))]


def in_new_process(*arguments, before=""):
    code = f"import sys, atexit\n{before}\nfrom motiondb.cli import main\nmain()"
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.slow
def test_the_demo_runs_again_and_says_that_it_is_simulated(run, demo):
    result = run("demo", demo)
    assert result.status == 0 and "simulated" in result.out
    assert run("demo", demo, "--json").json[0]["label"] == "lift_heavy"


def test_search_mirrors_python(run, db, query):
    hits = run("search", db, *query, "-k", 3, "--where", "subject!=s01", "--using", "mocap=1,emg=2", "--json").json
    with motiondb.open(db) as opened:
        motion = motiondb.read(query[0], emg=query[2])
        expected = opened.search(motion, 3, where={"subject": {"$ne": "s01"}}, using={"mocap": 1, "emg": 2})
    assert hits == [vars(hit) for hit in expected]
    piece = run("search", db, *query, "--start", 0.5, "--end", 1.5, "--json").json
    with motiondb.open(db) as opened:
        assert piece == [vars(hit) for hit in opened.search(motion.crop(0.5, 1.5))]
    lines = run("search", db, *query).out.splitlines()
    assert lines[0].split() == ["rank", "distance", "id", "label", "meta"] and len(lines) == 6


@pytest.mark.parametrize(
    ("tests", "expected"),
    [
        (["age>=9"], "bc"),
        (["age=9"], "b"),
        (["age<10", "label!=x"], "b"),
        (["label=x,z"], "ac"),
        (["aided=true"], "c"),
        (["aided="], "ab"),
        (['{"$or": [{"id": "a"}, {"age": 10}]}'], "ac"),
    ],
)
def test_where(run, tmp_path, tests, expected):
    with motiondb.open(tmp_path) as db, db.batch():
        for id, label, meta in [
            ("a", "x", {"age": 8}),
            ("b", "y", {"age": "9"}),
            ("c", "z", {"age": 10, "aided": True}),
        ]:
            db.add(simulate.trial("walk"), id, label=label, meta=meta)
    listed = run("list", tmp_path, *(word for test in tests for word in ("--where", test)), "--json").json
    assert "".join(entry["id"] for entry in listed) == expected


def test_classify_evaluate_info_and_inspect(run, db, query):
    assert run("classify", db, *query, "--json").json["label"] == "lift_heavy"
    assert run("classify", db, *query).out.startswith("lift_heavy (entropy")
    scores = run("evaluate", db, "--hold-out", "subject", "--json").json
    assert sum(sum(row.values()) for row in scores["confusion"].values()) == scores["queries"] == 88
    assert f"{scores['misclassified']:.1%}" in run("evaluate", db, "--hold-out", "subject").out
    assert run("info", db, "--json").json["labels"]["walk"] == 8
    assert "walk (8)" in run("info", db).out
    assert run("inspect", *query, "--json").json["body"]["up"] == "+z"
    assert "emg: 12 channels" in run("inspect", *query).out


def test_find(run, db, tmp_path):
    motion, spans = simulate.take(["walk", "jump", "wave"])
    motiondb.write(motiondb.Motion(mocap=motion.mocap), tmp_path / "take.trc")
    run("ingest", db, tmp_path / "take.trc")
    arguments = "find", db, tmp_path / "take.trc", "--start", spans[1].start, "--end", spans[1].end, "--mirror"
    first, second, *_ = run(*arguments, "--json").json
    assert (first["id"], first["start"], second["label"]) == (
        "take.trc",
        pytest.approx(spans[1].start, abs=0.1),
        "jump",
    )
    assert run(*arguments).out.split()[:5] == ["rank", "distance", "id", "start", "end"]


def test_a_mapping_lets_an_unknown_skeleton_search_among_others(run, db, tmp_path):
    squat = simulate.trial("squat", person=6).mocap
    motiondb.write(
        motiondb.Motion(motiondb.Stream(squat.data, 100, [f"j{n}" for n in range(20)])), tmp_path / "own.trc"
    )
    (tmp_path / "own.json").write_text(json.dumps({name: f"j{n}" for n, name in enumerate(motiondb.body.LANDMARKS)}))
    mapping = "--landmarks", tmp_path / "own.json"
    assert "not recognised" in run("search", db, tmp_path / "own.trc").err
    assert run("inspect", tmp_path / "own.trc", *mapping, "--json").json["body"]["mapping"]["left_knee"] == ["j5"]
    run("refit", db, *mapping)
    assert run("search", db, tmp_path / "own.trc", "--json").json[0]["label"] == "squat"


def test_a_bad_file_fails_the_ingest_but_not_the_others(run, demo, tmp_path):
    folder = shutil.copytree(demo / "simulated/s01", tmp_path / "trials")
    (folder / "torn.trc").write_text("PathFileType\t4\n")
    result = run("ingest", tmp_path / "new.mdb", folder, "--encoder", "classic", "--clusters", 7, "--index", "flat")
    assert result.status == 1 and "torn.trc" in result.err and "22 added, 1 failed" in result.out
    facts = run("info", tmp_path / "new.mdb", "--json").json
    assert [facts[key] for key in ("motions", "encoder", "clusters", "index")] == [22, "classic", 7, "flat"]


def test_errors_are_short_and_create_nothing(run, db, query, tmp_path):
    absent = tmp_path / "absent"
    for arguments, cause in [
        (["search", absent, *query], "no database"),
        (["remove", absent, "a"], "no database"),
        (["ingest", absent, tmp_path / "nowhere"], "does not exist"),
        (["search", db, tmp_path / "nothing.c3d"], "nothing.c3d"),
        (["search", db, *query, "--where", "subject"], "A filter takes"),
        (["search", db, *query, "--using", "emg=much"], "must be a number"),
        (["remove", db], "Give the ids"),
        (["refit", db, "--encoder-option", "window"], "NAME=VALUE"),
        (["export", db, tmp_path / "one.trc"], "--id"),
        (["signatures", db, absent / "all.csv"], "No such file"),
    ]:
        result = run(*arguments, "--json")
        assert (result.status, result.out) == (1, "") and cause in result.err and len(result.err.splitlines()) == 1
    assert not absent.exists()


def test_the_maintenance_commands(run, db, tmp_path):
    assert len(run("remove", db, "s01/walk_1", "--where", "subject=s02", "--json").json["removed"]) == 23
    run("update", db, "s01/walk_2", "--label", "limp", "--meta", "side=left")
    assert run("list", db, "--where", "side=left", "--json").json[0]["label"] == "limp"
    assert run("refit", db, "--clusters", 30, "--json").json["clusters"] == 30
    assert run("reindex", db, "--index", "idistance", "--json").json["index"] == "idistance"
    assert run("info", db, "--json").json["bytes"] > run("compact", db, "--json").json["bytes"]
    run("backup", db, tmp_path / "copy")
    run("export", tmp_path / "copy", tmp_path / "all.zip")
    assert "65 added" in run("import", tmp_path / "again", tmp_path / "all.zip").out
    assert run("check", tmp_path / "again", "--json")[:2] == (0, "[]\n")
    file = next(db.glob("*.mdb"))
    file.write_bytes(file.read_bytes().replace(b"limp", b"lamp"))
    assert run("check", db).status == 1


def test_exports_for_other_programs(run, db, tmp_path):
    run("update", db, "s01/walk_1", "--label", "=1+1\x1b[2J")
    assert "\x1b" not in run("list", db).out
    run("signatures", db, tmp_path / "all.csv")
    run("signatures", db, tmp_path / "all.npz")
    with open(tmp_path / "all.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert not any(row[1].startswith("=") for row in rows) and any("=1+1" in row[1] for row in rows)
    np.testing.assert_array_equal(
        np.array([row[2:] for row in rows], np.float32), np.load(tmp_path / "all.npz")["signatures"]
    )
    points, emg = run("export", db, tmp_path / "one.trc", "--id", "s03/kick_1", "--json").json["written"]
    assert run("search", db, points, "--emg", emg, "--json").json[0]["id"] == "s03/kick_1"


def test_heavy_libraries_stay_out_of_help_and_search(db, query):
    def imported(*arguments):
        report = "atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
        return set(in_new_process(*arguments, before=report).stderr.split())

    assert imported("--help") & {"typer", "numpy", "numba"} == {"typer"}
    heavy = {"numba", "faiss", "sklearn", "scipy.signal", "matplotlib", "dask", "fastapi"}
    assert imported("search", db, *query) & heavy == {"numba"}


def test_the_first_run_says_that_it_is_compiling(tmp_path, empty_kernel_cache):
    before = f"import os; os.environ['NUMBA_CACHE_DIR'] = {str(empty_kernel_cache)!r}"
    motiondb.write(motiondb.Motion(emg=simulate.trial("walk").emg), tmp_path / "emg.csv")
    arguments = "ingest", tmp_path / "db", tmp_path / "emg.csv", "--encoder", "classic", "--json"
    result = in_new_process(*arguments, before=before)
    assert result.stderr.count("Compiling") == 1 and json.loads(result.stdout)["added"] == ["emg.csv"]


@pytest.mark.parametrize("encoder", ["classic", "fuzzy"])
def test_a_real_gait_trial_finds_itself_in_a_new_process(real_data, run, tmp_path, encoder):
    report = run("ingest", tmp_path / "gait.mdb", real_data / "gait", "--encoder", encoder, "--json")
    assert (report.status, len(report.json["added"])) == (0, 46)
    assert {tuple(entry["streams"]) for entry in run("list", tmp_path / "gait.mdb", "--json").json} == {
        ("mocap", "emg")
    }
    id = report.json["added"][20]
    hits = json.loads(in_new_process("search", tmp_path / "gait.mdb", real_data / "gait" / id, "--json").stdout)
    assert (len(hits), hits[0]["id"]) == (5, id)
    assert [hit["distance"] for hit in hits] == sorted(hit["distance"] for hit in hits)


def test_the_sample_files_are_paired(run, tmp_path):
    run("ingest", tmp_path / "samples.mdb", Path(__file__).parents[2] / "data/samples")
    assert [entry["streams"] for entry in run("list", tmp_path / "samples.mdb", "--json").json] == [
        ["mocap", "emg"]
    ] * 2
