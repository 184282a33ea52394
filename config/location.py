"""Where a site's store is. Readers of the store need no more, and so none of the other secrets."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr

from riskwatch.config.base import Settings, ZoneName
from riskwatch.config.environment import Environment
from riskwatch.config.file import ConfigFile

SECTIONS = ("sources", "jobs", "alerts", "notify", "daemon")


class TopLevel(Settings):
    timezone: ZoneName = "UTC"
    """The zone of schedules, of times that name none, and of all that is shown."""
    database: SecretStr = Field(SecretStr("riskwatch.db"), min_length=1)
    """A path for SQLite, or an SQLAlchemy URL for SQLite or PostgreSQL."""
    sources: dict[str, dict[str, Any]] = {}
    jobs: dict[str, dict[str, Any]] = {}
    alerts: dict[str, dict[str, Any]] = {}
    notify: dict[str, dict[str, Any]] = {}
    daemon: dict[str, Any] = {}


@dataclass(frozen=True)
class Location:
    database: str = field(repr=False)
    """A URL, or a path from `folder`."""
    folder: Path
    zone: ZoneInfo


def locate(file: ConfigFile) -> Location:
    own = {key: value for key, value in file.values.items() if key not in SECTIONS}
    top = TopLevel.parse(file.values | Environment().expand(own, file.place()), file.place())
    return Location(top.database.get_secret_value(), file.folder, ZoneInfo(top.timezone))
