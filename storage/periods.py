"""A job's results over a period."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from riskwatch.storage import runs
from riskwatch.storage.results import stored
from riskwatch.storage.runs import Run
from riskwatch.storage.store import Store


def good_runs(store: Store, job: str, since: datetime, until: datetime) -> list[Run]:
    """Oldest first. If the job's type has changed, only those of its latest type."""
    with store.read() as db:
        found = runs.listed(db, job=job, statuses=["ok"], since=since, until=until)
    return [run for run in reversed(found) if run.type == found[0].type]


def results_of(store: Store, chosen: list[Run]) -> Iterator[Any]:
    """Each is read on its own, so that a long period never keeps the daemon from writing."""
    for run in chosen:
        with store.read() as db:
            result = stored.load(db, run)
        yield result
