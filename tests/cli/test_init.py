import shutil
import subprocess

import pytest

from tests.sites import prices, readings
from tests.support import call, refusal


def test_the_example_works_once_its_files_are_there(tmp_path):
    config = tmp_path / "riskwatch.toml"
    assert call("init", tmp_path).exit_code == 0
    assert "plant.csv" in refusal("check", "--config", config)
    readings().to_csv(tmp_path / "plant.csv")
    prices(300).to_csv(tmp_path / "prices.csv")
    done = call("check", "--trial", "--config", config)
    assert (done.exit_code, "first is S0" in done.stdout) == (0, True), done.output
    assert not (tmp_path / "riskwatch.db").exists()

    config.write_text(config.read_text().replace('cost = "cost"', 'cost = "cots"'))
    assert "cots" in refusal("check", "--trial", "--config", config)
    assert "exists already" in refusal("init", tmp_path)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    folder = tmp_path / "100% a site"
    assert call("init", folder, "--systemd").exit_code == 0
    unit = shutil.copy(folder / "riskwatch.service", tmp_path)
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
