"""Fetch a source as it stood at a due time."""

from dataclasses import replace
from datetime import datetime

import pandas as pd

from riskwatch.config.sources import FileSource, Source
from riskwatch.daemon.sources.files import read_table
from riskwatch.daemon.sources.table import Need, Table, TableKind


def pull(source: Source, due: datetime, need: Need, assumed: TableKind) -> Table:
    """The rows that `need` asks for, among those that were available at `due`."""
    assert isinstance(source, FileSource)
    table = read_table([source.path], source, assumed)
    if (times := available_times(table, source)) is not None:
        table = replace(table, frame=table.frame[times <= due])
    return recent(table, need)


def available_times(table: Table, source: Source) -> pd.DatetimeIndex | None:
    """When each row became known, or None for a table without times."""
    times = table.frame.index
    if not isinstance(times, pd.DatetimeIndex):
        return None
    if table.daily:
        times += pd.Timedelta(source.available_at.isoformat())
    return times.tz_localize(source.timezone) if times.tz is None else times


def recent(table: Table, need: Need) -> Table:
    """Cut a table down to what a job needs."""
    if need.rows is None or need.span or need.since:
        return table
    return replace(table, frame=table.frame.tail(need.rows))
