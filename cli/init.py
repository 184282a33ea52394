import sys
from importlib.resources import files
from pathlib import Path

import click

from riskwatch.errors import InputError


@click.command(epilog="Example: riskwatch init /srv/riskwatch --systemd")
@click.argument("folder", metavar="[DIR]", type=click.Path(path_type=Path), default=".")
@click.option("--systemd", is_flag=True, help="Also write a systemd unit for this site.")
def command(folder: Path, systemd: bool) -> None:
    """Write a commented configuration to DIR/riskwatch.toml. Nothing is overwritten."""
    from tzlocal import get_localzone_name

    from riskwatch.cli.output import say
    from riskwatch.config.file import DEFAULT_NAME
    from riskwatch.daemon.systemd import unit
    from riskwatch.storage.alerts import operator

    config = folder.absolute() / DEFAULT_NAME
    if not (systemd and config.exists()):
        example = files("riskwatch.config").joinpath("example.toml").read_text("utf-8")
        _write_new(config, example.replace('"UTC"', f'"{get_localzone_name() or "UTC"}"', 1))
        say(f"Wrote {config}. Point it at your files, then run 'riskwatch check'.")
    if systemd:
        service = config.with_name("riskwatch.service")
        _write_new(service, unit(Path(sys.executable), config, operator()))
        say(f"Wrote {service}. Its first lines say how to install it.")


def _write_new(path: Path, text: str) -> None:
    if path.exists():
        raise InputError(f"{path} exists already. Move it away, or name another folder.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
