"""Keeping every shard on one fit, with one set of weights, so that their distances compare.

Shards switch to a new fit one by one, each in a commit of its own. Every answer names the fit that gave it, and where
the names differ, the switch is finished first. So a refit that dies half way is completed by whoever comes next.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from motiondb.cluster.placement import Placement
from motiondb.cluster.shard import Candidate, Fit
from motiondb.commit.fitting import Refusal, is_outgrown
from motiondb.commit.settings import Choice
from motiondb.errors import InputError, ShardError
from motiondb.search import training
from motiondb.search.space import Space
from motiondb.signatures import registry
from motiondb.store import sampling
from motiondb.store.tables import Header, fit_after

_SUMMED = ("count", "labelled", "uncovered_since_fit", "relabelled_since_weights")
_ATTEMPTS = 5


class Agreement:
    def __init__(self, placement: Placement, *, readonly: bool) -> None:
        self._placement, self._readonly = placement, readonly
        self._loaded: tuple[str, Space] | None = None

    def header(self, *, partial: bool = False) -> Header:
        """The shards' headers as one, once they are on the same fit. Its token names the commits of them all."""
        headers = self._placement.everywhere("header", partial=partial)
        if len({header.fit for header in headers}) > 1:
            self._finish_switch()
            headers = self._placement.everywhere("header")
        whole = replace(headers[0], **{name: sum(vars(header)[name] for header in headers) for name in _SUMMED})
        whole.token = "".join(header.token for header in headers)
        whole.added_since_fit = whole.count - whole.fitted_for
        if any(header.weights != whole.weights for header in headers):
            whole.relabelled_since_weights = whole.labelled + 1
        return whole

    def ask(self, verb: Callable[..., Any], *arguments: Any, partial: bool = False) -> list[Any]:
        """What ``verb(database, ...)`` gives on each shard, all under the same fit and weights."""
        for _ in range(_ATTEMPTS):
            answers = self._placement.everywhere("ask_under_one_fit", verb, *arguments, partial=partial)
            if all(terms == answers[0][0] for terms, _ in answers):
                for _, result in answers:
                    if isinstance(result, InputError):
                        raise result
                return [result for _, result in answers]
            self.settle(refit=False)
        raise ShardError(f"The shards of {self._placement.path} keep changing their fit. Try again after the refit.")

    def space(self, header: Header, *, partial: bool = False) -> Space | None:
        if header.fit and (self._loaded is None or self._loaded[0] != header.fit):
            placement = self._placement
            fit = placement.everywhere("fit", partial=True)[0] if partial else placement.call({0: ("fit", ())})[0]
            self._loaded = fit.name, fit.space()
        return self._loaded[1] if header.fit and self._loaded else None

    def examples(self, header: Header) -> training.Examples:
        """Labelled motions from all shards, encoded under the fit of ``header``."""

        def gathered(most: int) -> list[training.Example]:
            offers = self._placement.everywhere("examples", most)
            if any(fit != header.fit for fit, _ in offers):
                raise ShardError(f"{self._placement.path} was fitted again during this call. Try it again.")
            examples = {each[0].id: each for _, offer in offers for each in offer}
            return [examples[id] for id in sampling.choose_by_label([entry for entry, _ in examples.values()], most)]

        return gathered

    def settle(self, *, refit: bool) -> None:
        """After a write: fit again if ``refit`` and the fit is outgrown, and choose the weights if they are stale."""
        header = self.header()
        if refit and header.count and is_outgrown(header):
            try:
                self.refit(header)
            except Refusal:  # The old fit serves motions that a new one would not, so it stays for another round.
                self._reinstall(total=header.count)
            header = self.header()
        if training.are_weights_stale(header) and (space := self.space(header)):
            self._require_writable()
            weights = training.tuned_weights(space.model, self.examples(header))
            self._placement.everywhere("set_weights", header.fit, weights)

    def refit(
        self, header: Header, choice: Choice | None = None, newcomers: Sequence[Candidate] = (), total: int = 0
    ) -> None:
        """Fit on a sample of all shards and on ``newcomers``, which are not stored yet, and switch every shard."""
        (choice or Choice.of()).apply(header)
        settings = header.encoder, header.encoder_options
        prepared = {entry.id: each for entry, each in newcomers}
        offers = [[entry for entry, _ in newcomers], *self._placement.everywhere("candidates")]
        entries = {entry.id: entry for offer in offers for entry in offer}
        layouts = {id: entry._layout for id, entry in entries.items()}
        sample = sampling.choose_for_fit(layouts, lambda id: entries[id].duration, list(prepared))
        for offer in self._placement.everywhere("prepared", [id for id in sample if id not in prepared], *settings):
            prepared |= offer
        total = max(total, header.count + len(newcomers))
        if not prepared:
            raise InputError(f"{self._placement.path} is empty, so there is nothing to fit on. Ingest some recordings.")
        model = registry.create(*settings).fit([prepared[id] for id in sample if id in prepared], total)
        self.install(Fit(fit_after(header.fit), *settings, model.state(), total))

    def install(self, fit: Fit) -> None:
        """Switch every shard to ``fit``. If one holds a motion that it cannot encode, all go back to the fit before."""
        self._require_writable()
        try:
            self._placement.everywhere("install", fit)
        except Refusal:
            self._reinstall()
            raise

    def _finish_switch(self) -> None:
        with suppress(Refusal):
            self.install(self._fits()[-1])

    def _reinstall(self, total: int = 0) -> None:
        """Put every shard on the oldest fit that any has, under a new name."""
        fits = self._fits()
        fit = replace(fits[0], name=fit_after(fits[-1].name), total=total or fits[0].total)
        self._placement.everywhere("install", fit)

    def _fits(self) -> list[Fit]:
        return sorted(filter(None, self._placement.everywhere("fit")), key=lambda fit: fit.name)

    def _require_writable(self) -> None:
        if self._readonly:
            raise ShardError(
                f"The shards of {self._placement.path} are part way through a refit. Try again when it is done, or "
                "open the database without readonly=True, which finishes it."
            )
