"""A run's input as bytes, exactly and without pickle, so that any later version can read it.

The bytes are zlib over one line of JSON and then the numbers, column by column, as little-endian
doubles. The line has the row labels, the column names, and the cells of the text columns.
"""

import json
import zlib

import numpy as np
import pandas as pd


def pack_frame(frame: pd.DataFrame) -> bytes:
    text = frame.select_dtypes(exclude="number")
    times = isinstance(frame.index, pd.DatetimeIndex)
    head = {
        "label": "time" if times else "row",
        "rows": frame.index.astype(str).tolist(),
        "columns": frame.columns.tolist(),
        "text": text.astype(str).to_dict("list"),
    }
    numbers = frame.drop(columns=text.columns).to_numpy("<f8").tobytes("F")
    packer = zlib.compressobj(level=1)
    line = json.dumps(head).encode() + b"\n"
    return packer.compress(line) + packer.compress(numbers) + packer.flush()


def unpack_frame(data: bytes) -> pd.DataFrame:
    """The row labels come back as text."""
    line, _, numbers = zlib.decompress(data).partition(b"\n")
    head = json.loads(line)
    names = [name for name in head["columns"] if name not in head["text"]]
    values = np.frombuffer(numbers, "<f8").reshape(len(names), len(head["rows"]))
    columns = dict(zip(names, values, strict=True)) | head["text"]
    return pd.DataFrame(columns, pd.Index(head["rows"], name=head["label"]), head["columns"])
