"""Loading a site, with the checks that need more than its settings models."""

from pathlib import Path

from riskwatch.config.file import ConfigFile
from riskwatch.config.site import Site, parse_site
from riskwatch.daemon.alerts.delivery import check_channels
from riskwatch.daemon.alerts.registry import check_rule_settings


def load_site(path: Path | None) -> Site:
    site = parse_site(ConfigFile.read(path))
    check_rule_settings(site)
    check_channels(site)
    return site
