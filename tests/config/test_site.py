import pytest

from tests.sites import Site
from tests.support import call, refusal

MISTAKES = [
    (
        "window =",
        "windw =",
        "line 15: jobs.core.windw: there is no such key. Did you mean 'window'",
    ),
    ("schedule =", "shedule =", "Did you mean 'schedule'"),
    ("database =", "databse =", "line 3: databse: there is no such key. Did you mean 'database'"),
    ("[jobs.core]", "[job.core]", "Did you mean 'jobs'"),
    ('"UTC"', '"Europe/Berlinn"', "Did you mean 'Europe/Berlin'"),
    (
        '"allocate"',
        '"alocate"',
        "jobs.core.type: there is no type 'alocate'. Did you mean 'allocate'",
    ),
    ('source = "market"', 'source = "markt"', "there is no source 'markt'"),
    ('type = "file"\n', "", "sources.market.type: it is required"),
    ("window = 60", "window = true", "jobs.core.window"),
    ("window = 60", "window = nan", "jobs.core.window"),
    ("window = 60", "window = ", "not valid TOML"),
    ("window = 60", "catch_up_limit = 3", "catch_up_limit: it has no effect"),
    ("window = 60", 'timeout = "soon"', "'soon' is not a duration"),
    ("window = 60", 'strategy = "var"\ntime_limit = 4000', "timeout of 1h"),
    ("window = 60", 'ping = "example.com"', "http://"),
    ("window = 60", "[alerts.drawdwn]", "there is no such rule. Did you mean 'drawdown'"),
    ("window = 60", "[alerts.run-failed]\nthreshold = 2", "this rule has no threshold"),
    ("window = 60", "[jobs.core.alerts.top-five]", "not for allocate jobs"),
    ("window = 60", "[jobs.core.alerts.stale-data]", "not about one job"),
    ("window = 60", '[notify.x]\nurl = "nonsense"', "notify.x.url"),
    ("window = 60", "[daemon]\nlog_megabytes = 1", "there is no log_file"),
    ("prices.csv", "${NO_SUCH_VARIABLE}", "sources.market.path: NO_SUCH_VARIABLE is not set"),
    ("prices.csv", "absent.csv", "absent.csv"),
    ("site.db", "mysql://me@127.0.0.1/x", "postgresql://"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    site = Site(tmp_path)
    site.edit(old, new)
    assert message in refusal("check", "--config", site.config)


def test_the_file_is_found_by_flag_then_environment_then_folder(tmp_path, monkeypatch):
    site = Site(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert "job core: due" in call("check").stdout
    monkeypatch.setenv("RISKWATCH_CONFIG", "elsewhere.toml")
    assert "elsewhere.toml" in refusal("check")
    assert site.call("check").exit_code == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_read(tmp_path, encoding):
    site = Site(tmp_path)
    site.config.write_text(site.config.read_text(), encoding, newline="\r\n")
    assert list(site.load().jobs) == ["core"]


def test_values_from_the_environment_are_used_but_never_shown(tmp_path, monkeypatch):
    monkeypatch.setenv("DROP", "hunter2-folder")
    site = Site(tmp_path)
    site.edit("prices.csv", "${DROP}/$${kept}.csv")
    assert site.load().sources["market"].path == tmp_path / "hunter2-folder/${kept}.csv"
    message = refusal("check", "--config", site.config)
    assert "${DROP}" in message
    assert "hunter2" not in message


def test_reading_the_store_needs_none_of_the_sources_secrets(tmp_path):
    site = Site(tmp_path)
    site.edit("prices.csv", "${NO_SUCH_VARIABLE}")
    assert site.answer("runs") == []
