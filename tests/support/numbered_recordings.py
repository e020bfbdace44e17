"""Tiny recordings that each carry a number, by which a test tells which one a motion is."""

import os
from dataclasses import replace

import numpy as np

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.commit.changes import Put
from motiondb.digests import value_digest
from motiondb.ingest.trial_listing import list_trials

TRIAL_IDS = ["run/c.csv", "walk/a.csv", "walk/b.csv"]


def write_recording(path, content, seconds=2):
    """Joint angles at 10 Hz, whose first channel is ``content`` throughout."""
    noise = np.random.default_rng(abs(content)).normal(size=(10 * seconds, 2)).cumsum(axis=0)
    rows = [f"{n / 10},{content},{a:.3f},{b:.3f}" for n, (a, b) in enumerate(noise)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["time,hip_angle,knee_angle,ankle_angle", *rows]))
    return path


def content_of(db, id):
    return int(db.get(id).motion.signals.data[0, 0])


def stored_contents(db):
    """The number, label and metadata of each stored motion, by id."""
    return {entry.id: (content_of(db, entry.id), entry.label, entry.meta) for entry in db.entries()}


def ingest_in_format_1(db, paths, labels=None):
    """Leaves the entries as format 1 did: with three hashes of a file, and with no clock."""
    for trial in list_trials(paths, labels=labels).trials:
        motion = motiondb.read(trial.path, emg=trial.emg_path).crop(trial.start, trial.end)
        put = Put.from_motion(motion, db._backend.encoder(), trial.id, trial.label, trial.meta, replace=False)
        states = [(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(os.stat, trial.files)]
        source = {
            "origin": value_digest(str(trial.path)),
            "files": value_digest([list(map(str, trial.files)), states, (trial.start, trial.end, False, [])]),
            "tags": value_digest([trial.label, sorted(trial.meta.items())]),
            "fields": sorted(trial.meta),
        }
        db._backend.submit([replace(put, entry=replace(put.entry, _source=source, _clock=None))])


def write_two_people(path):
    """Write one second of Ann walking and Bob waving, 2 m apart."""
    first, second = (simulate.trial(action).crop(0, 1).mocap for action in ("walk", "wave"))
    names = [f"{who}:{name}" for who in ("Ann", "Bob") for name in first.names]
    points = np.concatenate([first.data, second.data + 2000 * np.eye(3)[0]], axis=1)
    path.parent.mkdir(parents=True, exist_ok=True)
    motiondb.write(Motion(mocap=Stream(points, first.rate, names, first.unit)), path)
    return path
