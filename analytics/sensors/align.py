"""Readings taken at uneven times, as rows a step apart."""

from datetime import timedelta

import numpy as np
import pandas as pd

from riskwatch.analytics.arrays import Floats


def usual_spacing(frame: pd.DataFrame, column: str) -> timedelta | None:
    """The median time between a column's readings. None without times, or without two readings."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame[column].count() < 2:
        return None
    seconds = _seconds(frame)[frame[column].notna()]
    return timedelta(seconds=float(np.median(np.diff(seconds))))


def is_denser(frame: pd.DataFrame, step: timedelta) -> bool:
    """Whether some rows are so close that they belong to one step."""
    return bool(np.any(np.diff(_seconds(frame)) < step.total_seconds() / 2))


def absent_rows(frame: pd.DataFrame, step: timedelta) -> int:
    """How many steps between the first row and the last have no row."""
    strides = np.round(np.diff(_seconds(frame)) / step.total_seconds())
    return int(np.maximum(strides - 1, 0).sum())


def align(frame: pd.DataFrame, step: timedelta, lead: str, *, follow: bool) -> pd.DataFrame:
    """Average each column over steps that end at the last reading of the column `lead`.

    With `follow`, the steps keep in time with all of that column's readings, since a step that
    was only estimated would slip. A row takes the time of its last reading, and a step without
    any reading makes no row.
    """
    # Readings of one scan can be stamped a little early or late, and must stay together.
    slack = min(usual_spacing(frame, str(frame.count().idxmax())) or step, step) / 2
    clock = _seconds(frame) / step.total_seconds()
    beats = clock[frame[lead].notna()][0 if follow else -1 :]
    counts = np.cumsum(np.round(np.diff(beats, prepend=beats[0])))
    clock -= slack / step
    bins = np.ceil(clock + np.interp(clock, beats, counts - beats))
    last = np.append(bins[1:] != bins[:-1], True)
    return frame.groupby(bins).mean().set_axis(frame.index[last])


def _seconds(frame: pd.DataFrame) -> Floats:
    times = pd.DatetimeIndex(frame.index)
    return np.array((times - times[0]).total_seconds(), float)
