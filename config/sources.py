"""The `[sources.NAME]` tables."""

from datetime import time

from riskwatch.config.base import Duration, FilePath
from riskwatch.config.reading import Reading


class Source(Reading):
    """What every type of source has. Its `timezone` defaults to the site's."""

    available_at: time = time(16)
    """The time of day from which a row with a bare date counts."""
    max_age: Duration | None = None
    """Data older than this is still analysed, and raises the stale-data alert."""


class FileSource(Source):
    path: FilePath
    """A file, a folder of files, or a glob."""


SOURCE_TYPES: dict[str, type[Source]] = {"file": FileSource}
