"""The files of ``motiondb demo``: a folder of simulated recordings, laid out as a lab might save them."""

import csv
from pathlib import Path
from typing import NamedTuple

from motiondb import simulate
from motiondb._files import replacing
from motiondb.formats import write
from motiondb.motion import Motion

QUERY_LABEL = "lift_heavy"
REFERENCE_LABEL = "lift_light"

_STORED_PEOPLE = 4
_QUERY_PERSON = _STORED_PEOPLE  # People are numbered from 0, so this one is not among those stored.
_TAKE_ACTIONS = ("wave", "squat", "kick")


class Recordings(NamedTuple):
    """The paths of the demo's files."""

    folder: Path  # The trials to ingest.
    labels: Path  # Their labels sheet.
    query: Path  # The markers of a trial by another person.
    query_emg: Path  # The EMG of that trial.
    take: Path  # An uncut take of several actions by the same person, without EMG.


def write_recordings(root: Path) -> Recordings:
    """Write TRC and EMG files of a few people with a labels sheet, and one more person's trial and uncut take."""
    folder = root / "simulated"
    rows = [["path", "emg_path", "id", "label", "subject", "simulated"]]
    for id, motion, label, meta in simulate.collection(people=_STORED_PEOPLE, repetitions=2):
        (folder / id).parent.mkdir(parents=True, exist_ok=True)
        paths = [file.relative_to(folder).as_posix() for file in write(motion, folder / f"{id}.trc")]
        rows.append([*paths, id, label, meta["subject"], "yes"])
    labels = folder / "labels.csv"
    with replacing(labels) as temporary, open(temporary, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)

    query, query_emg = write(simulate.trial(QUERY_LABEL, person=_QUERY_PERSON), root / "query.trc")
    uncut, _ = simulate.take(_TAKE_ACTIONS, person=_QUERY_PERSON)
    (take,) = write(Motion(uncut.mocap), root / "take.trc")
    return Recordings(folder=folder, labels=labels, query=query, query_emg=query_emg, take=take)
