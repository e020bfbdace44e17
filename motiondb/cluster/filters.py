"""Filters on a cluster. What one shard's values show, such as that days come before months, holds for all shards."""

from __future__ import annotations

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from motiondb.cluster.placement import Placement
from motiondb.database import Database
from motiondb.search.where import Agreed, Findings, Where, survey

T = TypeVar("T", bound=type)


def agreeing_on_filters(database: T) -> T:
    """Every verb of the class that is given a ``where`` first shows it to all shards, and warns once."""
    for name, verb in list(vars(database).items()):
        if (
            name[0] != "_"
            and inspect.isfunction(verb)
            and {"where", "options"} & set(inspect.signature(verb).parameters)
        ):
            setattr(database, name, _agreeing(verb))
    return database


def _agreeing(verb: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(verb)

    @functools.wraps(verb)
    def agreeing(self: Any, *arguments: Any, **options: Any) -> Any:
        call = signature.bind(self, *arguments, **options)
        given = call.arguments if "where" in signature.parameters else call.arguments.get("options", {})
        if given.get("where") and not isinstance(given["where"], Agreed):
            given["where"] = _agreed(self._placement, given["where"], partial=bool(options.get("partial")))
        return verb(*call.args, **call.kwargs)

    return agreeing


def _agreed(placement: Placement, where: Where, *, partial: bool) -> Where:
    def ask(where: Where) -> list[Findings]:
        return [found for found in placement.everywhere("ask", _survey, where, partial=partial) if found]

    if not (findings := ask(where)):
        return where
    agreed = Agreed(where)
    agreed.facts = defaultdict(set)
    for key, facts in (item for each in findings for item in each.facts.items()):
        agreed.facts[key] |= facts
    if not any(each.passes for each in findings):  # Perhaps it does, now that each shard knows what the others know.
        findings = ask(agreed) or findings
    doubts = max((each.doubts for each in findings), key=len)
    Findings(any(each.passes for each in findings), agreed.facts, doubts, max(each.hint for each in findings)).warn()
    return agreed


def _survey(db: Database, where: Where) -> Findings | None:
    """Runs on a shard. An empty one has nothing to say."""
    with db._views.latest() as view:
        return survey(view.snapshot, where, view.remembered) if view.snapshot.header.count else None
