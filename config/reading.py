"""How to read a table: the reading flags of a command, and the same keys of a source."""

from typing import Literal

from pydantic import Field

from riskwatch.config.base import Settings, ZoneName

Kind = Literal["readings", "prices", "returns", "percent"]


class Reading(Settings):
    kind: Kind | None = None
    """What the values are. Portfolio commands assume prices, unless the layout says otherwise."""
    start: str | None = Field(None, alias="from")
    """The first time to keep, inclusive. 1963-07 means the whole month."""
    end: str | None = Field(None, alias="to")
    """The last time to keep, inclusive."""
    columns: tuple[str, ...] = ()
    """Keep only these series."""
    missing: tuple[str, ...] = ()
    """Codes that stand for a missing value, such as -200."""
    date_format: str | None = None
    """How times are written, as for strptime, such as %d/%m/%Y."""
    timezone: ZoneName | None = None
    """The zone of times that name none."""
