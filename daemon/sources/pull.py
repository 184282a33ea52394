"""Fetch a source as it stood at a due time."""

from dataclasses import replace
from datetime import datetime

import pandas as pd

from riskwatch.config.sources import FileSource, Source
from riskwatch.daemon.sources.files import read_table
from riskwatch.daemon.sources.table import Need, Table, TableKind
from riskwatch.errors import InputError


def pull(source: Source, due: datetime, need: Need, assumed: TableKind) -> Table:
    """The rows that `need` asks for, among those that were available at `due`."""
    assert isinstance(source, FileSource)
    table = read_table([source.path], source, assumed)
    if (times := available_times(table, source)) is not None:
        table = replace(table, frame=table.frame[times <= due])
    if table.frame.empty:
        raise InputError(f"{table.origin} has no rows up to {due.isoformat()}.")
    return recent(table, need)


def available_times(table: Table, source: Source) -> pd.DatetimeIndex | None:
    """When each row became known, or None for a table without times."""
    times = table.frame.index
    if not isinstance(times, pd.DatetimeIndex):
        return None
    if table.daily:
        times += pd.Timedelta(source.available_at.isoformat())
    return times.tz_localize(source.timezone or "UTC") if times.tz is None else times


def recent(table: Table, need: Need) -> Table:
    """Cut a table down to what a job needs."""
    times = table.frame.index
    if need == Need() or times.empty:
        return table
    if not isinstance(times, pd.DatetimeIndex):
        if need.span is not None or need.since is not None:
            return table
        return replace(table, frame=table.frame.tail(need.rows or 0))
    anchor = times[-1]
    if need.since is not None:
        since = pd.Timestamp(need.since)
        since = since.tz_localize(times.tz) if None in (since.tz, times.tz) else since
        anchor = min(anchor, since)
    reached = int(times.searchsorted(anchor, side="right"))
    first = reached - (need.rows or 1)
    if need.span is not None:
        first = min(first, int(times.searchsorted(anchor - need.span, side="right")) - 1)
    return replace(table, frame=table.frame.iloc[max(first, 0) :])
