"""A large collection's refit, spread over many commits.

The new fit and its codes go to the spare tables, a few rows with each commit, while readers stay on the old ones. When
all rows have both, the new indexes are saved in the background, and a later commit exchanges the tables. What is staged
is committed like anything else, so another process goes on with it after a kill.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from motiondb.collection.fitted_encoder import EncoderLoader
from motiondb.commit.fitting import Fitting, Refusal, forget_weights, mark_fitted
from motiondb.signatures.base import Model
from motiondb.store.sampling import SAMPLE, quick_sample, random_rows
from motiondb.store.tables import Draft, Snapshot, new_token, next_fit_id

_ROWS_A_MOTION = 2  # A commit encodes so many old rows for each motion that it adds,
_FEWEST_ROWS = 16  # and at least so many.
_MOST_MISSED = 8
_COMPARED = 256
_MOST_KINSHIP = 0.6  # By chance it is 0.5, give or take 0.03.


def budget(added: int) -> int:
    """How many old rows a commit of so many new motions may encode."""
    return max(_ROWS_A_MOTION * added, _FEWEST_ROWS)


def would_change(snapshot: Snapshot, model: Model) -> bool:
    """Whether a new fit would be more than another draw of the same one.

    A fit sees a bounded sample. Once that was full, it takes motions of another sort to make a difference. They show
    in a two-sample test: how often a signature's nearest neighbour is from its own side of the last fit.
    """
    header = snapshot.header
    if header.fitted_for < SAMPLE or header.uncovered_since_fit > header.count // 20:
        return True
    boundary = header.next_row - header.added_since_fit
    sides = [random_rows(snapshot, _COMPARED, *span) for span in ((0, boundary), (boundary, header.next_row))]
    if (count := min(map(len, sides))) < _COMPARED // 2:
        return True
    old, new = ([snapshot.codes(row) for row in rows[:count]] for rows in sides)
    if any(sum(b.name in each for each in new) > 4 * sum(b.name in each for each in old) + 2 for b in model.blocks):
        return True
    signatures = np.array([model.signature(each) for each in old + new], np.float64)
    distances = np.square(signatures).sum(axis=1) - 2 * signatures @ signatures.T
    np.fill_diagonal(distances, np.inf)
    is_new = np.arange(2 * count) >= count
    return bool((is_new[distances.argmin(axis=1)] == is_new).mean() > _MOST_KINSHIP)


def begin(draft: Draft, fitting: Fitting, total: int, first: Sequence[int] = ()) -> None:
    """Stage a fit on a sample that includes the rows ``first``."""
    header = draft.header
    model = fitting.fit(quick_sample(draft, [row for row in first if draft.has_row(row)]), total)
    names = {"fit": next_fit_id(header.fit), "epoch": new_token(), "blocks": model.sizes()}
    header.staged = {**names, "row": 0, "due": None, "first": list(first)}
    draft.with_staged_fit().put_model_state(model)
    mark_fitted(header, total)


def advance(draft: Draft, encoders: EncoderLoader, prepared: Mapping[int, Any], rows: int) -> bool:
    """Encode so many more rows, and switch if that is due. True where the staged indexes are now to be saved."""
    header, spare = draft.header, draft.with_staged_fit()
    fitted, staged = encoders.fitted(spare), header.staged
    assert fitted and staged
    waiting = list(islice(draft.encoded_rows(staged["row"]), rows + 1))
    try:
        Fitting(spare, fitted.encoder, prepared).encode(fitted.model, waiting[:rows])
    except Refusal as refusal:  # A rare kind of recording may have missed the sample. Or else the old fit stays.
        draft.drop_staged()
        missed = [row for row in map(draft.row, refusal.causes) if row is not None and row not in staged["first"]]
        if missed and len(staged["first"]) < _MOST_MISSED:
            begin(draft, Fitting(draft, fitted.encoder, prepared), header.count, staged["first"] + missed)
        return False
    if len(waiting) > rows:
        staged["row"] = waiting[-1]
        return False
    staged["row"] = header.next_row
    if staged["due"] is None:  # The wait is counted in rows and not in seconds, so that results can be repeated.
        staged["due"] = header.next_row + header.count // 16
        return True
    if header.next_row >= staged["due"]:
        draft.switch_to_staged()
        forget_weights(header)
    return False
