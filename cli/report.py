from datetime import UTC, datetime, timedelta
from pathlib import Path

import click

from riskwatch.cli.on_site import config_flag, from_flag, open_store, output_flag, period, to_flag
from riskwatch.cli.output import writing


@click.command(epilog="Example: riskwatch report --from 2026-03 --to 2026-03 -o march.html")
@from_flag
@to_flag
@click.option(
    "--format",
    "kind",
    type=click.Choice(["markdown", "html"]),
    help="[default: html if the output file ends in .html, else markdown]",
)
@output_flag
@config_flag
def command(
    start: str | None, end: str | None, kind: str | None, output: Path | None, config: Path | None
) -> None:
    """Summarise a period, by default the last 30 days. The HTML is one page, with charts."""
    from riskwatch.daemon.report import content, html, markdown

    store = open_store(config)
    since, until = period(start, end, store.zone)
    blocks = content.compose(
        store, since if start else until - timedelta(days=30), until, datetime.now(UTC)
    )
    as_html = kind == "html" if kind else output is not None and output.suffix in (".html", ".htm")
    with writing(output) as file:
        file.write((html if as_html else markdown).render(blocks))
