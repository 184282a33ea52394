"""The configured jobs as the store knows them, and requests to run one now."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from sqlalchemy import Connection, delete, insert, select, update

from riskwatch.config.schedule import Schedule
from riskwatch.errors import InputError, suggest
from riskwatch.storage import runs
from riskwatch.storage.tables import jobs, requests

if TYPE_CHECKING:
    from riskwatch.config.jobs import Job


@dataclass(frozen=True)
class ListedJob:
    name: str
    type: str
    source: str
    schedule: Schedule
    timeout_seconds: float
    scheduled_since: datetime | None
    """Due times up to this one are not owed. None until a daemon has taken the job on."""


def listed(db: Connection) -> list[ListedJob]:
    """In the order of the configuration."""
    rows = db.execute(select(jobs).order_by(jobs.c.position))
    return [
        ListedJob(
            r.name,
            r.type,
            r.source,
            Schedule(r.schedule, r.timezone),
            r.timeout_seconds,
            r.scheduled_since,
        )
        for r in rows
    ]


def check_name(db: Connection, job: str | None) -> None:
    """Refuse a job that is not configured and has never run."""
    names = [listed_job.name for listed_job in listed(db)]
    if job is not None and job not in names and not runs.latest(db, job):
        raise InputError(f"The store knows no job {job!r}. {suggest(job, names)}")


def replace(db: Connection, new: Iterable[ListedJob]) -> None:
    db.execute(delete(jobs))
    for position, job in enumerate(new):
        timing = {"schedule": job.schedule.text, "timezone": job.schedule.zone}
        db.execute(insert(jobs).values(vars(job) | timing | {"position": position}))
    db.execute(delete(requests).where(requests.c.job.not_in(select(jobs.c.name))))


def take_on(
    db: Connection, configured: Iterable["Job"], now: datetime, last_beat: datetime
) -> None:
    """Make these the scheduled jobs.

    A new job owes nothing from before `now`. A changed schedule counts from `last_beat`, when a
    daemon last kept the old one, so that downtime around the change is not forgotten.
    """
    known = {job.name: job for job in listed(db) if job.scheduled_since}

    def since(job: "Job") -> datetime | None:
        if job.name not in known:
            return now
        old = known[job.name]
        return old.scheduled_since if old.schedule == job.schedule else last_beat

    replace(db, [_listing(job, since(job)) for job in configured])


def introduce(db: Connection, configured: Iterable["Job"]) -> None:
    """List these jobs for the screens, leaving alone those that a daemon has taken on."""
    scheduled = {job.name: job for job in listed(db) if job.scheduled_since}
    replace(db, ({job.name: _listing(job, None) for job in configured} | scheduled).values())


def settled_until(db: Connection, job: str, now: datetime) -> datetime | None:
    """The time up to which each of the job's due times has been dealt with."""
    since = db.scalar(select(jobs.c.scheduled_since).filter_by(name=job))
    return since and max(since, runs.last_scheduled(db, job, now) or since)


def settle(db: Connection, job: str, until: datetime) -> None:
    """Owe nothing up to this time, although the scheduler has no run of its own to show for it."""
    db.execute(update(jobs).filter_by(name=job).values(scheduled_since=until))


def request_run(db: Connection, job: str, now: datetime) -> None:
    """Ask the daemon to run a job. Asking again before it starts changes nothing."""
    if job not in requested(db):
        db.execute(insert(requests).values(job=job, asked=now))


def requested(db: Connection) -> set[str]:
    return set(db.scalars(select(requests.c.job)))


def drop_request(db: Connection, job: str) -> None:
    db.execute(delete(requests).filter_by(job=job))


def _listing(job: "Job", since: datetime | None) -> ListedJob:
    source, timeout = job.scheduling.source, job.scheduling.timeout.total_seconds()
    return ListedJob(job.name, job.type, source, job.schedule, timeout, since)
