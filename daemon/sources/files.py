"""The one reader behind every command and file source."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from riskwatch.config.reading import Reading
from riskwatch.daemon.sources.records import Records
from riskwatch.daemon.sources.table import Table, TableKind


def read_table(paths: Sequence[Path], reading: Reading, assumed: TableKind = "readings") -> Table:
    """Read series from files. `assumed` applies where neither settings nor layout give a kind."""
    frame = pd.read_csv(paths[0])
    daily = False
    if not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        times = pd.DatetimeIndex(pd.to_datetime(frame.pop(frame.columns[0])))
        daily = times.tz is None and bool((times == times.normalize()).all())
        frame = frame.set_axis(times).loc[reading.start : reading.end]  # type: ignore[misc]
    else:
        frame.index += 1
    frame = frame[list(reading.columns)] if reading.columns else frame
    if reading.kind == "percent":
        return Table(frame / 100, "returns", str(paths[0]), daily)
    return Table(frame.astype(float), reading.kind or assumed, str(paths[0]), daily)


def read_records(path: Path) -> Records:
    """Read a table of named columns that is not a time series."""
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    return Records(frame.set_axis(frame.index + 2), str(path))
