"""A folder of simulated recordings, laid out as a lab might save them."""

import csv
from pathlib import Path
from typing import NamedTuple

from motiondb import simulate
from motiondb._files import replacing
from motiondb.formats import write
from motiondb.motion import Motion

QUERY_LABEL = "lift_heavy"
REFERENCE_LABEL = "lift_light"

_PEOPLE = 4
_TAKE = ("wave", "squat", "kick")


class Recordings(NamedTuple):
    folder: Path
    labels: Path
    query: Path
    query_emg: Path
    take: Path


def write_recordings(root: Path) -> Recordings:
    """TRC and EMG files of a few people with a labels file, and one more person's trial and uncut take."""
    folder = root / "simulated"
    rows = [["path", "emg_path", "id", "label", "subject", "simulated"]]
    for id, motion, label, meta in simulate.collection(people=_PEOPLE, repetitions=2):
        (folder / id).parent.mkdir(parents=True, exist_ok=True)
        files = [file.relative_to(folder).as_posix() for file in write(motion, folder / f"{id}.trc")]
        rows.append([*files, id, label, meta["subject"], "yes"])
    with replacing(folder / "labels.csv") as sheet, open(sheet, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    query, query_emg = write(simulate.trial(QUERY_LABEL, person=_PEOPLE), root / "query.trc")
    (take,) = write(Motion(simulate.take(_TAKE, person=_PEOPLE)[0].mocap), root / "take.trc")
    return Recordings(folder, folder / "labels.csv", query, query_emg, take)
