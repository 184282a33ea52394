import json
from datetime import UTC, datetime
from pathlib import Path

import click

from riskwatch.cli.flags import json_flag
from riskwatch.cli.on_site import config_flag, from_flag, open_store, output_flag, period, to_flag
from riskwatch.cli.output import in_zone, print_json, say, writing


@click.command(epilog="Example: riskwatch export weights --job core --from 2026-01 -o weights.csv")
@click.argument("table", required=False)
@click.option("--job", metavar="NAME", help="Only this job's rows.")
@from_flag
@to_flag
@output_flag
@json_flag
@config_flag
def command(
    table: str | None,
    job: str | None,
    start: str | None,
    end: str | None,
    output: Path | None,
    as_json: bool,
    config: Path | None,
) -> None:
    """Write a stored TABLE as CSV that is safe in a spreadsheet. Without one, list the tables."""
    from riskwatch.spreadsheet import write_csv
    from riskwatch.storage import export, roster

    if table is None:
        print_json(export.names()) if as_json else say("\n".join(export.names()))
        return
    store = open_store(config)
    with store.read() as db:
        roster.check_name(db, job)
    names, rows = export.rows(store, table, job, *period(start, end, store.zone), datetime.now(UTC))
    records = (in_zone(dict(zip(names, row, strict=True)), store.zone) for row in rows)
    with writing(output) as file:
        if not as_json:
            write_csv(file, names, (list(record.values()) for record in records))
            return
        file.write("[")
        for number, record in enumerate(records):
            file.write(("," if number else "") + "\n" + json.dumps(record, allow_nan=False))
        file.write("\n]\n")
