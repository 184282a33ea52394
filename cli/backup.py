from datetime import datetime
from pathlib import Path

import click

from riskwatch.cli.on_site import config_flag, open_store
from riskwatch.cli.output import say


@click.command(epilog="Example: riskwatch backup /mnt/backups/")
@click.argument("target", metavar="[FILE]", type=click.Path(path_type=Path), required=False)
@config_flag
def command(target: Path | None, config: Path | None) -> None:
    """Copy the store to a new SQLite file, consistently, even while the daemon runs.

    Given a folder, or nothing, the copy is named by the time.
    """
    store = open_store(config)
    target = target or store.location.folder
    if target.is_dir():
        target /= f"riskwatch-{datetime.now(store.zone):%Y%m%dT%H%M%S}.backup"
    store.back_up(target)
    say(f"Wrote {target}.")
