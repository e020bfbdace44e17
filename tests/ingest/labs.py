"""Tiny recordings that each carry a number, by which a test tells which one a motion is."""

import os

import numpy as np

import motiondb
from motiondb import Motion, Stream, simulate
from motiondb.commit.changes import Update, digest
from motiondb.ingest.trial_listing import plan_folder


def record(path, content, seconds=2):
    """Joint angles at 10 Hz, whose first channel is ``content`` throughout."""
    noise = np.random.default_rng(abs(content)).normal(size=(10 * seconds, 2)).cumsum(axis=0)
    rows = [f"{n / 10},{content},{a:.3f},{b:.3f}" for n, (a, b) in enumerate(noise)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["time,hip_angle,knee_angle,ankle_angle", *rows]))
    return path


def content_of(db, id):
    return int(db.get(id).motion.signals.data[0, 0])


def table(db):
    return {entry.id: (content_of(db, entry.id), entry.label, entry.meta) for entry in db.entries()}


def ingest_in_format_1(db, paths, labels=None):
    """Leaves the entries with the three hashes that format 1 kept of a file."""
    for trial in plan_folder(paths, labels=labels).trials:
        motion = motiondb.read(trial.path, emg=trial.emg_path).crop(trial.start, trial.end)
        db.add(motion, trial.id, label=trial.label, meta=trial.meta)
        states = [(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(os.stat, trial.files)]
        source = {
            "origin": digest(str(trial.path)),
            "files": digest([list(map(str, trial.files)), states, (trial.start, trial.end, False, [])]),
            "tags": digest([trial.label, sorted(trial.meta.items())]),
            "fields": sorted(trial.meta),
        }
        db._backend.submit([Update(trial.id, source=source)])


def two_people(path):
    first, second = (simulate.trial(action).crop(0, 1).mocap for action in ("walk", "wave"))
    names = [f"{who}:{name}" for who in ("Ann", "Bob") for name in first.names]
    points = np.concatenate([first.data, second.data + 2000 * np.eye(3)[0]], axis=1)
    path.parent.mkdir(parents=True, exist_ok=True)
    motiondb.write(Motion(mocap=Stream(points, first.rate, names, first.unit)), path)
    return path
