"""An incremental refit of a large collection, spread over many commits (double buffering).

The new fit and its codes go to the spare set of tables, a few rows with each commit, while readers stay on the old set.
When all rows have both, the new indexes are saved in the background, and a later commit swaps the two sets. What is
staged is committed like anything else, so if the process is killed, another one carries on from there.

The state is in ``Header.staged``, whose keys are part of the disk format: the new ``fit``, ``epoch`` and ``blocks``;
``row``, the first that has no new codes; ``due``, the ``next_row`` at which to swap; and ``first``, the rows that the
sample must include.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from motiondb.collection.fitted_encoder import EncoderLoader
from motiondb.commit.fitting import EncodingError, RowEncoder
from motiondb.commit.refit_policy import mark_fitted, reset_weights
from motiondb.store.header import new_token, next_fit_id
from motiondb.store.sampling import quick_sample
from motiondb.store.tables import Draft

OLD_ROWS_PER_NEW_MOTION = 2
MIN_OLD_ROWS = 16  # For each commit.
MAX_REQUIRED_ROWS = 8  # Once this many have been forced into the sample, another failure ends the refit.
SWAP_DELAY_DIVISOR = 16  # The swap waits until the collection has grown by one part in this many.


def row_budget(added: int) -> int:
    """How many old rows a commit that adds this many motions may encode."""
    return max(OLD_ROWS_PER_NEW_MOTION * added, MIN_OLD_ROWS)


def begin(draft: Draft, row_encoder: RowEncoder, target_size: int, required: Sequence[int] = ()) -> None:
    """Stage a fit on a sample that includes the ``required`` rows."""
    header = draft.header
    sample = quick_sample(draft, [row for row in required if draft.has_row(row)])
    model = row_encoder.fit(sample, target_size)
    header.staged = {
        "fit": next_fit_id(header.fit),
        "epoch": new_token(),
        "blocks": model.sizes(),
        "row": 0,
        "due": None,
        "first": list(required),
    }
    draft.with_staged_fit().put_model_state(model)
    mark_fitted(header, target_size)


def advance(draft: Draft, encoders: EncoderLoader, prepared: Mapping[int, Any], row_count: int) -> bool:
    """Encode ``row_count`` more rows under the staged fit, and swap the tables if that is due.

    Returns True from the commit that first catches up with all rows, when the staged indexes are to be saved.
    """
    header, staged = draft.header, draft.header.staged
    spare = draft.with_staged_fit()
    fitted = encoders.fitted(spare)
    assert fitted and staged
    pending = list(islice(draft.encoded_rows(staged["row"]), row_count + 1))
    try:
        RowEncoder(spare, fitted.encoder, prepared).encode(fitted.model, pending[:row_count])
    except EncodingError as error:
        # The sample may have missed a rare kind of recording, so begin again with it. Otherwise the old fit stays.
        draft.drop_staged()
        required = staged["first"]
        missed = [row for row in error.rows(draft) if row not in required]
        if missed and len(required) < MAX_REQUIRED_ROWS:
            begin(draft, RowEncoder(draft, fitted.encoder, prepared), header.count, required + missed)
        return False
    if len(pending) > row_count:
        staged["row"] = pending[-1]
        return False
    staged["row"] = header.next_row
    if staged["due"] is None:
        # The time for saving the indexes is counted in rows and not in seconds, so that results are reproducible.
        staged["due"] = header.next_row + header.count // SWAP_DELAY_DIVISOR
        return True
    if header.next_row >= staged["due"]:
        draft.switch_to_staged()
        reset_weights(header)
    return False
