"""Readings taken at uneven times, as rows a step apart."""

from datetime import timedelta

import numpy as np
import pandas as pd


def usual_spacing(series: "pd.Series[float]") -> timedelta | None:
    """The median time between readings. None without times, or with fewer than two readings."""
    times = series.dropna().index
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return None
    return pd.Timedelta((times[1:] - times[:-1]).median()).to_pytimedelta()


def is_denser(times: pd.DatetimeIndex, step: timedelta) -> bool:
    """Whether some rows are so close that they belong to one step."""
    return bool(((times[1:] - times[:-1]) < step / 2).any())


def align(frame: pd.DataFrame, step: timedelta, lead: str) -> pd.DataFrame:
    """Average each column over steps that end at the last reading of the column `lead`.

    A row takes the time of its last reading. A step without any reading makes no row.
    """
    times = pd.DatetimeIndex(frame.index)
    # Readings of one scan can be stamped a little early or late, and must stay together.
    slack = min(usual_spacing(frame[frame.count().idxmax()]) or step, step) / 2
    end = times[frame[lead].notna().to_numpy()][-1] + slack
    bins = np.ceil((times - end) / step).to_numpy()
    last = np.append(bins[1:] != bins[:-1], True)
    return frame.groupby(bins).mean().set_axis(times[last])


def absent_rows(times: "pd.Index[pd.Timestamp]", step: timedelta) -> int:
    """How many steps between these times have no row."""
    strides = np.round(np.asarray((times[1:] - times[:-1]) / step, float))
    return int(np.maximum(strides - 1, 0).sum())
