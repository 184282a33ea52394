"""Call riskwatch as a user does."""

import json
import sys
import time
from pathlib import Path

from click.testing import CliRunner

from riskwatch.cli.main import riskwatch

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = str(Path(sys.executable).with_name("riskwatch"))


def call(*args):
    """Run a command in this process. The result has `exit_code`, `stdout` and `stderr`."""
    return CliRunner().invoke(riskwatch, [str(arg) for arg in args], catch_exceptions=False)


def answer(*args):
    done = call(*args, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*args):
    """The message of a command that must exit 2."""
    done = call(*args)
    assert done.exit_code == 2, done.output
    return done.stderr


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value
