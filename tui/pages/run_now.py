"""Asking the daemon, through the store, to run a job now."""

import shlex
from functools import partial
from typing import Any

from riskwatch.storage import heartbeat, roster
from riskwatch.tui.dialogs import Choice
from riskwatch.tui.ink import MUTED, WARN, ink
from riskwatch.tui.pages.page import Page
from riskwatch.tui.session import Session


def offer_run(page: Page[Any], first: str | None) -> None:
    if not page.may_write():
        return
    health = page.session.pulse.health if page.session.pulse else None
    if not (health and health.jobs):
        page.say("The store knows no jobs yet. Start 'riskwatch daemon'.", severity="warning")
        return

    def chosen(job: str | None) -> None:
        if job is not None:
            page.attempt(partial(_request, page.session, job))

    about = (
        ink("The daemon runs it on the data as it stands now.")
        if health.daemon_alive
        else ink("▲ No daemon is running, so the request will wait until one starts.", WARN)
    )
    jobs = {j.job.name: ink(j.job.name) + ink(f"  {j.job.type}", MUTED) for j in health.jobs}
    page.app.push_screen(Choice("Run a job now", "run", about, jobs, first), chosen)


def _request(session: Session, job: str) -> str:
    with session.store.write() as db:
        roster.request_run(db, job, session.now)
        daemon = heartbeat.last(db)
    if daemon and daemon.alive(session.now):
        return f"Asked the daemon to run {job}."
    return (
        f"No daemon is running. The request waits for 'riskwatch daemon'. "
        f"To do without one: riskwatch run {shlex.quote(job)}"
    )
