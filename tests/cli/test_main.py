import subprocess
import sys
import tomllib

import pytest

from riskwatch.cli.main import COMMANDS
from tests.support import ROOT, call

NAMES = [name for section in COMMANDS.values() for name in section]


@pytest.mark.parametrize("name", NAMES)
def test_each_command_has_help_with_an_example(name):
    assert (
        f"riskwatch {name}" in " ".join(call(name, "--help").stdout.split()).partition("Example")[2]
    )


def test_help_loads_nothing_heavy():
    script = f"""
import sys
from riskwatch.cli.main import riskwatch
for name in {NAMES}:
    riskwatch([name, "--help"], standalone_mode=False)
heavy = {{"numpy", "sqlalchemy", "textual", "highspy", "rich"}}
sys.exit(" ".join(heavy & set(sys.modules)) or None)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stderr == b""


def test_the_scheduler_leaves_the_numerical_libraries_to_its_workers():
    script = "import sys, riskwatch.daemon.service; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_package_is_installed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in settings["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert sorted(found) == settings["packages"]
