"""Writing signatures to CSV and NumPy files, for use as features in other programs."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from motiondb._files import replacing
from motiondb.errors import InputError
from motiondb.formats.writers.table import csv_cell
from motiondb.store.entries import Label


def write_signatures(path: Path, ids: Sequence[str], labels: Sequence[Label], matrix: np.ndarray) -> None:
    """Write the (motions, 2c) ``matrix`` in the format that the suffix names.

    A .csv file has a row for each motion, an .npz file has the arrays ``ids``, ``labels`` and ``signatures``, and an
    .npy file holds the matrix alone.
    """
    label_texts = ["" if label is None else str(label) for label in labels]
    suffix = path.suffix.lower()
    if suffix == ".csv":
        with replacing(path) as temporary, open(temporary, "w", newline="", encoding="utf-8-sig") as text:
            writer = csv.writer(text)
            writer.writerow(["id", "label", *(f"s{number}" for number in range(1, matrix.shape[1] + 1))])
            for id, label, signature in zip(ids, label_texts, matrix, strict=True):
                writer.writerow([csv_cell(id), csv_cell(label), *map(str, signature)])
    elif suffix == ".npz":
        with replacing(path) as temporary, open(temporary, "wb") as file:
            np.savez(file, ids=np.array(ids, str), labels=np.array(label_texts, str), signatures=matrix)
    elif suffix == ".npy":
        with replacing(path) as temporary, open(temporary, "wb") as file:
            np.save(file, matrix)
    else:
        raise InputError(f"Cannot tell how to write {path}. End its name in .csv, .npz or .npy.")
