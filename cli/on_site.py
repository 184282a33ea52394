"""What the commands on a site share."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import click

from riskwatch.errors import InputError

if TYPE_CHECKING:
    from riskwatch.storage.store import Store

config_flag = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The configuration. [default: $RISKWATCH_CONFIG, else ./riskwatch.toml]",
)
from_flag = click.option("--from", "start", metavar="TIME", help="The first due time, inclusive.")
to_flag = click.option("--to", "end", metavar="TIME", help="The last due time, inclusive.")
output_flag = click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="FILE", help="Write to this file."
)

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)


def open_store(config: Path | None, *, read_only: bool = False) -> "Store":
    from riskwatch.config.file import ConfigFile
    from riskwatch.config.location import locate
    from riskwatch.storage.store import Store

    return Store(locate(ConfigFile.read(config)), read_only=read_only)


def period(start: str | None, end: str | None, zone: tzinfo) -> tuple[datetime, datetime]:
    """`--from` and `--to` as inclusive times. Without them, from the beginning and until now."""
    since = extent(start, zone, "--from")[0] if start else BEGINNING
    until = extent(end, zone, "--to")[1] if end else datetime.now(UTC)
    if since > until:
        raise InputError(f"--from {start} is later than {f'--to {end}' if end else 'now'}.")
    return since, until


def extent(text: str, zone: tzinfo, flag: str) -> tuple[datetime, datetime]:
    """The first and the last moment of an ISO year, month, day or time, in UTC."""
    try:
        first, following = _local_extent(text.strip())
        first = _in_utc(first, zone)
        return first, _in_utc(following, zone) - timedelta.resolution if following else first
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag}: {text!r} is not a time. Write 2026-03, 2026-03-14 or 2026-03-14T06:00."
        ) from None


def _local_extent(text: str) -> tuple[datetime, datetime | None]:
    if re.fullmatch(r"\d{4}", text):
        return datetime(int(text), 1, 1), datetime(int(text) + 1, 1, 1)
    if re.fullmatch(r"\d{4}-\d\d", text):
        first = datetime.fromisoformat(f"{text}-01")
        return first, (first + timedelta(days=31)).replace(day=1)
    first = datetime.fromisoformat(text)
    return first, first + timedelta(days=1) if len(text) <= len("2026-03-14") else None


def _in_utc(moment: datetime, zone: tzinfo) -> datetime:
    return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)
