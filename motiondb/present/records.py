"""Reading stored motions from a commit that is already open, for a command or a route that reads more than once."""

import numpy as np

from motiondb.backend import find_record
from motiondb.collection.base import Collection
from motiondb.collection.filters.evaluation import Where
from motiondb.collection.filters.where import prepare_filter
from motiondb.collection.local import LocalCollection
from motiondb.collection.records import rows_by_id, signature_matrix
from motiondb.commit.changes import missing
from motiondb.search.results import Record
from motiondb.store.entries import Entry


def record_by_id(collection: Collection, id: str) -> Record:
    """Return the collection's record with this id, or raise ``NotFoundError``."""
    for record in collection.map(find_record, None, id):
        if record is not None:
            return record
    raise missing(id)


def entries_and_signatures(collection: LocalCollection, where: Where | None) -> tuple[list[Entry], np.ndarray]:
    """Return the entries that pass ``where``, in the order of their ids, and their signatures: (motions, 2c)."""
    rows = rows_by_id(collection, prepare_filter(collection, where))
    return [collection.snapshot.entry(row) for row in rows], signature_matrix(collection, rows)
