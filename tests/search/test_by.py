"""Search by manner and by a field, on simulated motions."""

import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import motiondb
from motiondb import Motion, simulate
from motiondb.errors import InputError, MismatchError, MotionDBWarning
from motiondb.search.field import training
from motiondb.search.field.classifier import Classifier
from motiondb.search.manner import model as manner
from tests.database.samples import ids, point
from tests.search.strokes import NAMES, fill, stroke

HURRIED = stroke("push", 999, tempo=1.6)
ALIKE = pytest.mark.filterwarnings("ignore:.*one performance twice")  # Two plain sine waves can pass for copies.


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Bodies with EMG."""
    with motiondb.open(tmp_path_factory.mktemp("by") / "lab.mdb") as db:
        with db.batch():
            for person in range(6):
                for action in ("lift_light", "lift_heavy", "throw", "wave"):
                    meta = {"subject": person, "load": action[5:] if action.startswith("lift") else None}
                    db.add(simulate.trial(action, person=person), f"{action}{person}", label=action, meta=meta)
        yield db


@pytest.fixture
def fits(monkeypatch):
    """Counts how often a field is learned from nothing."""
    calls, fit = [], Classifier.fit
    monkeypatch.setattr(Classifier, "fit", lambda *given: calls.append(given[0]) or fit(*given))
    return calls


def values(hits, field):
    return [hit.meta.get(field) for hit in hits]


def anew(db):
    db._backend.reader.clear_caches()
    return db


def test_manner_finds_the_same_tempo_within_an_action_and_across_actions(db):
    for where in ({"label": "push"}, {"label": {"$ne": "push"}}):
        for query, pace in ((HURRIED, "hurried"), (stroke("push", 998), "calm")):
            # Their sizes differ as much as their tempos, and that is manner too.
            assert values(db.search(query, 10, by="manner", where=where), "pace").count(pace) >= 8


@pytest.mark.parametrize("by", ["manner", "pace", "reach", "label"])
def test_hits_are_ordered_within_the_radius_and_without_the_stored_query(db, by):
    record = db.get("m007")
    everything = db.search(record, 200, by=by)
    assert sorted(ids(everything)) == [id for id in db if id != "m007"]
    assert [hit.distance for hit in everything] == sorted(hit.distance for hit in everything)
    assert all(sum(hit.shares.values()) == pytest.approx(hit.distance) for hit in everything)
    assert ids(db.search(record, by=by, radius=everything[11].distance + 1e-6)) == ids(everything[:12])
    assert ids(db.search(record, 3, by=by)) == ids(db.search_many([record], 3, by=by)[0]) == ids(everything[:3])
    assert ids(db.search(record.motion, 1, by=by)) == ["m007"]


def test_manner_follows_commits_as_a_new_process_would(db, monkeypatch):
    monkeypatch.setattr(manner, "SAMPLE", 20)  # So that most commits leave the measure as it is.
    for number in range(150, 156):
        db.search(HURRIED, by="manner")
        fill(db, [number])
        db.remove(ids(db.search(HURRIED, 1, by="manner")))
    followed = db.search(HURRIED, 200, by="manner")
    expected = anew(db).search(HURRIED, 200, by="manner")
    assert ids(followed) == ids(expected) and len(followed) == 150
    assert [hit.distance for hit in followed] == pytest.approx([hit.distance for hit in expected], abs=1e-5)


def test_a_large_collection_keeps_its_measure_of_manner_until_a_tenth_of_the_sample_changes(db, monkeypatch):
    def apart():
        return {hit.id: hit.distance for hit in db.search(HURRIED, 300, by="manner")}

    monkeypatch.setattr(manner, "LARGE_COLLECTION", 100)
    before = apart()
    fill(db, range(150, 155))
    db.remove("m003")
    del before["m003"]
    assert apart().items() > before.items() and len(apart()) == 154
    fill(db, range(155, 200))
    moved = apart()
    assert moved["m004"] != before["m004"]
    anew(db)
    assert apart() == pytest.approx(moved, abs=1e-5)


def test_a_field_is_learned_and_says_how_well(db):
    hits = db.search(HURRIED, 10, by="pace")
    assert values(hits, "pace") == ["hurried"] * 10 and {hit.label for hit in hits} == {"push"}
    assert hits.predictability.accuracy > 0.95 and "subject held out" in str(hits.predictability)
    assert db.classify(HURRIED, field="pace").label == db.classify(HURRIED, field="meta.Pace").label == "hurried"
    assert db.search(HURRIED).predictability is None


def test_numbers_are_ordered(db):
    query = stroke("turn", 997, size=1.3)
    hits = db.search(query, by="reach")
    assert np.abs(np.array(values(hits, "reach")) - 130).max() < 10
    assert db.classify(query, field="reach").label == pytest.approx(130, abs=6)
    assert hits.predictability.error < hits.predictability.chance_error / 3


def test_a_useless_field_gives_the_default_hits(db):
    hits = db.search(HURRIED, by="noise")
    assert hits == db.search(HURRIED) and not hits.predictability.reliable and hits.predictability.skill < 0.2


def test_motions_without_the_field_are_hits_by_what_they_seem_to_be(db):
    hurried = {entry.id for entry in db.entries({"pace": "hurried"})}
    with db.batch():
        for number in range(30, 150):
            db.update(f"m{number:03}", meta={"pace": None})
    hits = db.search(HURRIED, 10, by="pace")
    assert set(ids(hits)) <= hurried and None in values(hits, "pace")


def test_only_what_passes_the_filter_is_learned_from(db):
    def answers():
        where = {"subject": {"$in": (f"s{number}" for number in range(4))}}
        return db.search(HURRIED, by="pace", where=where), db.classify(HURRIED, where={"subject": {"$ne": "s4"}})

    before = answers()
    with db.batch():
        for entry in db.entries({"subject": "s4"}):
            db.update(entry.id, label="other", meta={"pace": "other"})
    anew(db)
    assert answers() == before


@pytest.mark.parametrize("where", [None, {"subject": "s2"}])
def test_a_stored_querys_own_label_does_not_count(db, where):
    db.update("m007", label="its own")
    record = db.get("m007")
    assert "its own" in db.classify(record.motion, where=where).probabilities
    guess = db.classify(record, where=where)
    expected = db.classify(record.motion, where={"$and": [where or {}, {"id": {"$ne": "m007"}}]})
    assert guess.label == "pull" and guess.probabilities == pytest.approx(expected.probabilities, abs=0.01)


def test_stored_queries_and_commits_cause_no_new_learning(db, fits):
    for id in ("m001", "m002", "m003"):
        db.classify(db.get(id))
    db.add(stroke("push", 996, tempo=3, size=4), "odd", label="flail", meta={"subject": "s9"})
    db.update("m004", label="mended")
    db.remove("m005")
    assert db.classify(stroke("push", 996, tempo=3, size=4)).label == "flail"
    assert "mended" in db.classify(HURRIED).probabilities
    assert fits == ["label"]
    fill(db, range(150, 200))
    updated = db.classify(HURRIED)
    assert len(fits) == 2 and updated == anew(db).classify(HURRIED)


def test_a_full_sample_waits_for_many_changes_but_not_for_a_new_label_or_a_mend(db, monkeypatch):
    monkeypatch.setattr(training, "MAX_EXAMPLES", 135)
    first = db.classify(HURRIED)
    fill(db, range(150, 156))
    assert db.classify(HURRIED) == first
    db.add(HURRIED, "odd", label="flail")
    assert "flail" in db.classify(HURRIED).probabilities
    db.update("odd", label=None)
    assert "flail" not in db.classify(HURRIED).probabilities


def test_the_muscles_tell_the_load(lab):
    for load in ("light", "heavy"):
        query = simulate.trial(f"lift_{load}", person=9)
        for using in (None, "emg"):
            hits = lab.search(query, 3, by="load", using=using)
            assert values(hits, "load") == [load] * 3 and hits[0].shares["emg"] > hits[0].shares.get("mocap", 0)
            assert lab.classify(query, field="load", using=using).label == load


@pytest.mark.parametrize("by", ["manner", "label"])
def test_streams_parts_and_mirror(lab, by):
    throw = lab.get("throw2").motion
    assert lab.search(Motion(emg=throw.emg), 1, by=by)[0].shares.keys() == {"emg"}
    assert lab.search(throw, 1, by=by, using="mocap")[0].shares.keys() == {"mocap"}
    assert ids(lab.search(throw, 1, by=by, parts="right arm")) == ["throw2"]
    for parts in (None, "left arm"):
        (hit,) = lab.search(motiondb.body.mirror(throw), 1, by=by, mirror=True, parts=parts)
        assert (hit.id, hit.mirrored) == ("throw2", True)
    guess = lab.classify(motiondb.body.mirror(simulate.trial("throw", person=9)), mirror=True)
    assert guess.probabilities["throw"] > 0.9


def test_a_label_whose_motions_lack_the_querys_streams_has_no_chance(path):
    trial = simulate.trial("walk")
    with motiondb.open(path) as db:
        db.add(Motion(mocap=trial.mocap), "a", label="a")
        db.add(Motion(emg=trial.emg), "b", label="b")
        assert db.classify(Motion(emg=trial.emg)).probabilities == {"b": 1, "a": 0}
        assert ids(db.search(Motion(emg=trial.emg), by="manner")) == ["b"]
        with pytest.raises(MismatchError):
            db.classify(Motion(emg=trial.emg), where={"id": "a"})
        with pytest.raises(InputError, match="query itself"):
            db.classify(db.get("a"), where={"id": "a"})


def test_mistakes_are_named(db):
    verbs = [lambda name, **more: db.search(HURRIED, by=name, **more)]
    verbs += [
        lambda name, **more: db.classify(HURRIED, field=name, **more),
        lambda name, **more: db.evaluate(field=name, **more),
    ]
    for verb in verbs:
        with pytest.raises(InputError, match=r"has the field 'pase'.*pace"):
            verb("pase")
        with pytest.raises(InputError, match="only one value, 'A'"):
            verb("site")
        with pytest.raises(InputError, match=r"only one value, 'calm'.*filter"):
            verb("pace", where={"pace": "calm"})
        with pytest.raises(InputError, match="must be"):
            verb(7)


def test_a_field_called_manner_and_a_nested_one(db):
    db.search(HURRIED, by="pace")
    with db.batch():
        for entry in db.entries():
            db.update(entry.id, meta={"manner": entry.meta["pace"], "exam": {"fast": entry.meta["pace"] == "hurried"}})
    assert db.search(HURRIED, by="meta.manner").predictability.field == "manner"
    assert db.classify(HURRIED, field="exam.fast").label is True
    db.update("m000", meta={"exam": {"fast": "unsure"}})
    assert "unsure" in db.classify(HURRIED, field="exam.fast").probabilities


def test_another_encoder_learns_fields_but_has_no_manner(plain):
    assert plain.search(point(0), by="manner") == []
    for place in range(20):
        plain.add(point(place), str(place), meta={"half": place // 10})
    assert plain.classify(point(15.5), field="half").label == 1
    with pytest.raises(InputError, match="default encoder"):
        plain.search(point(0), by="manner")


def test_a_database_of_the_first_format_is_searched_read_only_and_unchanged(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[1] / "compatibility" / "format-1.zip").extractall(tmp_path)
    folder = tmp_path / "fuzzy"
    before = {file.name: file.read_bytes() for file in folder.iterdir() if "lock" not in file.name}
    with motiondb.open(folder, readonly=True) as db:
        record = db.get(db.entries({"label": {"$ne": None}})[0].id)
        assert ids(db.search(record.motion, 1, by="manner")) == [record.id]
        assert db.search(record, by="label").predictability.field == "label"
    assert {file.name: file.read_bytes() for file in folder.iterdir() if "lock" not in file.name} == before


@ALIKE
def test_evaluate_by_a_field_lists_the_missed(db):
    db.update("m010", meta={"pace": "hurried"})
    for by, hold_out in [("pace", None), ("manner", "label")]:
        result = db.evaluate(field="pace", by=by, hold_out=hold_out)
        assert result.queries == 150 and len(result.missed) == round(150 * result.misclassified) < 12
        assert ("m010", "hurried", "calm") in [(miss.id, miss.value, miss.found) for miss in result.missed]
    assert {"id", "hit", "subject"} < set(result.missed.to_pandas().columns)
    learned, default = (db.evaluate(field="reach", by=by, hold_out="subject") for by in ("reach", "action"))
    assert learned.error < default.error and learned.tolerance > 0


@ALIKE
def test_evaluate_gives_what_searching_would(db):
    where = {"subject": {"$in": ["s0", "s1"]}}
    for by in ("manner", "reach"):
        result, right = db.evaluate(field="noise", by=by, hold_out="subject", k=1, where=where), []
        for entry in db.entries(where):
            others = {"$and": [where, {"subject": {"$ne": entry.meta["subject"]}}]}
            right += [values(db.search(db.get(entry.id), 1, by=by, where=others), "noise") == [entry.meta["noise"]]]
        assert result.precision == pytest.approx(np.mean(right))


def test_evaluate_warns_of_a_copy_in_another_fold(lab, path):
    with motiondb.open(path) as db:
        for entry in lab.entries({"label": "throw"}):
            db.add(lab.get(entry.id).motion, entry.id, label=entry.label, meta=entry.meta)
        db.add(lab.get("throw1").motion, "again", label="throw", meta={"subject": 1})
        with warnings.catch_warnings(action="error"):
            db.evaluate(hold_out="subject")
        with pytest.warns(MotionDBWarning, match=r"1 pair .* 'throw1' and 'again'"):
            db.evaluate()


def test_one_wild_sample_spoils_nothing_for_the_others(db):
    wild = stroke("push", 995).signals.data.copy()
    wild[40] = 1e12
    before = {by: ids(db.search(HURRIED, 10, by=by)) for by in ("manner", "pace")}
    db.add(Motion(signals=motiondb.Stream(wild, rate=30, names=NAMES)), "wild", meta={"pace": "calm"})
    for by, hits in before.items():
        assert set(ids(anew(db).search(HURRIED, by=by))) < set(hits)
        assert all(np.isfinite(hit.distance) for hit in db.search(db.get("wild"), by=by))
