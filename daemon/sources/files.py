"""The one reader behind every command and file source."""

import gzip
import io
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from riskwatch.config.reading import Reading
from riskwatch.daemon.sources.records import Records
from riskwatch.daemon.sources.table import Table, TableKind
from riskwatch.errors import InputError, suggest


def read_table(paths: Sequence[Path], reading: Reading, assumed: TableKind = "readings") -> Table:
    """Read series from files. `assumed` applies where neither settings nor layout give a kind."""
    frames, french = zip(*(_frame(path) for path in paths), strict=True)
    frame, origin = pd.concat(frames, axis=1, sort=True), ", ".join(map(str, paths))
    daily = False
    if isinstance(times := frame.index, pd.DatetimeIndex):
        daily = times.tz is None and bool((times == times.normalize()).all())
        if reading.timezone and not daily:
            zone = reading.timezone
            frame = frame.tz_convert(zone) if times.tz else frame.tz_localize(zone)
        frame = frame.loc[reading.start : reading.end]  # type: ignore[misc]
    for name in set(reading.columns) - set(frame.columns):
        raise InputError(f"{origin} has no column {name!r}. {suggest(name, frame.columns)}")
    frame = frame[list(reading.columns)] if reading.columns else frame
    frame = frame.mask(frame.isin([float(code) for code in reading.missing]))
    kind = reading.kind or ("percent" if french[0] else assumed)
    if kind == "percent":
        return Table(frame / 100, "returns", origin, daily)
    return Table(frame, kind, origin, daily)


def read_records(path: Path) -> Records:
    """Read a table of named columns that is not a time series."""
    frame = pd.read_csv(io.StringIO(_text(path)), dtype=str, keep_default_na=False)
    return Records(frame.set_axis(frame.index + 2), str(path))


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if path.suffix == ".zip":
        data = (archive := zipfile.ZipFile(path)).read(archive.namelist()[0])
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode().replace("\r", "")


def _frame(path: Path) -> tuple[pd.DataFrame, bool]:
    text = _text(path)
    if found := re.search(r"^,.*\n(?:\d{6,8},.*\n)+", text, re.MULTILINE):
        frame = pd.read_csv(io.StringIO(found[0]), index_col=0, na_values=[-99.99, -999])
        monthly = frame.index[0] < 1e6
        times = pd.to_datetime(frame.index.astype(str), format="%Y%m" if monthly else "%Y%m%d")
        times = times + pd.offsets.MonthEnd(0) if monthly else times
        return frame.rename(columns=str.strip).set_axis(times), True
    first = text[: text.find("\n")]
    if ";" in first:
        frame = pd.read_csv(io.StringIO(text), sep=";", decimal="," if "," in text else ".")
        frame = frame.dropna(how="all").dropna(how="all", axis=1)
    elif first.startswith(" "):
        frame = pd.read_csv(io.StringIO(text), sep=r"\s+", header=None)
        frame.columns = [f"column{i + 1}" for i in range(frame.shape[1])]
    else:
        frame = pd.read_csv(io.StringIO(text))
    frame.index += 1
    if list(frame.columns[:2]) == ["Date", "Time"]:
        stamps = frame.pop("Date") + " " + frame.pop("Time")
        frame.index = pd.DatetimeIndex(pd.to_datetime(stamps, format="%d/%m/%Y %H.%M.%S"))
    elif not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        stamps = frame.pop(frame.columns[0])
        if stamps.iloc[0][0].isdigit():
            zoned = bool(re.search(r"[+-]\d\d:\d\d$", stamps.iloc[0]))
            frame.index = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601", utc=zoned))
    return frame.astype(float), False
