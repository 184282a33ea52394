from datetime import timedelta

import click
import pytest
from click.testing import CliRunner

from riskwatch.cli.flags import flags_of, settings_from
from riskwatch.config.base import Duration, Settings
from riskwatch.errors import InputError


class Example(Settings):
    max_gap: int = 4
    step: Duration | None = None
    names: tuple[str, ...] = ()
    bias: dict[str, float] = {}
    groups: dict[str, tuple[str, ...]] = {}


@click.command()
@flags_of(Example)
def command(**flags):
    return settings_from(Example, flags)


def parse(*args):
    return (
        CliRunner()
        .invoke(command, args, standalone_mode=False, catch_exceptions=False)
        .return_value
    )


def test_flags_give_the_same_settings_as_keys():
    flags = "--step", "15m", "--names", 'a, "b,c"', "--names", "d", "--bias", "x=y=-2"
    found = parse(*flags, "--groups", 'g=["a=b"]')
    keys = {
        "step": "15m",
        "names": ["a", "b,c", "d"],
        "bias": {"x=y": -2},
        "groups": {"g": ["a=b"]},
    }
    assert found == Example.parse(keys)
    assert (found.step, "max_gap" in found.model_fields_set) == (timedelta(minutes=15), False)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--max-gap", "many"], "--max-gap: "),
        (["--bias", "x"], "KEY=VALUE"),
        (["--bias", "x=nan"], "--bias x: "),
        (["--bias", "x=1", "--bias", "x=2"], "twice"),
        (["--groups", "g=[a"], "not a TOML value"),
    ],
)
def test_a_wrong_value_is_named_by_its_flag(args, message):
    with pytest.raises(InputError, match=message):
        parse(*args)
