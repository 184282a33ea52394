import shutil

import pytest

from tests.tui import simulated


@pytest.fixture(scope="session")
def due():
    """When the last runs of the filled store were due."""
    return simulated.this_morning()


@pytest.fixture(scope="session")
def filled(tmp_path_factory, due):
    folder = tmp_path_factory.mktemp("filled")
    size = {"days": 12, "sensors": 30, "portfolios": 2, "assets": 8, "alert_count": 0}
    simulated.fill(simulated.new_site(folder), last_due=due, **size)
    return folder


@pytest.fixture
def store(filled, tmp_path, monkeypatch):
    """Twelve days of the jobs plant, book-0, book-1, oil and trial, and no alerts."""
    shutil.copytree(filled, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return simulated.new_site(tmp_path)


@pytest.fixture(autouse=True)
def _in_colour(monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
