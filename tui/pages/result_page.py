"""A page that shows one stored result of one job, and steps through the others."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from sqlalchemy import Select
from textual.binding import Binding
from textual.content import Content

from riskwatch.storage.runs import Run
from riskwatch.storage.views.results import good_runs, job_names, neighbours, newest
from riskwatch.text import local_time
from riskwatch.tui.ink import MUTED, STRONG, WARN, ink
from riskwatch.tui.pages.notices import following, job_warning, no_result
from riskwatch.tui.pages.page import Page
from riskwatch.tui.session import Open, Session, Target
from riskwatch.tui.widgets.bars import hint

Shown = TypeVar("Shown")


@dataclass(frozen=True)
class Place(Generic[Shown]):
    """Where the page stands among the jobs and their runs."""

    jobs: list[str]
    job: str | None
    run: Run | None = None
    shown: Shown | None = None
    earlier: Run | None = None
    later: Run | None = None
    latest: Run | None = None


def job_control(jobs: list[str], job: str | None) -> Content:
    name = ink(job or "", STRONG)
    if len(jobs) < 2 or job not in jobs:
        return name
    return hint("n", "n", name + ink(f" {jobs.index(job) + 1}/{len(jobs)}", MUTED))


def time_control(text: str, is_latest: bool) -> Content:
    words = ink(text, STRONG) if is_latest else ink(f"{text} (past)", f"bold {WARN}")
    return hint("left", "←", words) + " " + hint("right", "→", "")


class ResultPage(Page[Place[Shown]]):
    JOB_TYPE: ClassVar[str]
    BINDINGS = [
        Binding("n", "next_job", show=False, tooltip="Show the next job"),
        Binding(
            "left,left_square_bracket",
            "earlier",
            show=False,
            key_display="← [",
            tooltip="Step back in time",
        ),
        Binding(
            "right,right_square_bracket",
            "later",
            show=False,
            key_display="→ ]",
            tooltip="Step forward in time",
        ),
        Binding("o", "open_run", "open run", tooltip="Open the run behind this result"),
    ]

    def __init__(self, session: Session, target: Target) -> None:
        super().__init__(session, target)
        self._at = target.job, target.run

    def read_result(self, run: Run, is_latest: bool) -> Shown:
        raise NotImplementedError

    def show_result(self, shown: Shown) -> None:
        raise NotImplementedError

    def describe(self, shown: Shown) -> Iterable[Content | None]:
        raise NotImplementedError

    def stops(self, job: str) -> Select[Any]:
        """The runs that stepping through time stops at."""
        return good_runs(job, self.JOB_TYPE)

    def read(self) -> Place[Shown]:
        job, run = self._at
        with self.store.read() as db:
            jobs = job_names(db, self.JOB_TYPE)
            job = job or next(iter(jobs), None)
            latest = newest(db, good_runs(job, self.JOB_TYPE)) if job else None
            if not (job and latest):
                return Place(jobs, job)
            run = run or latest
            earlier, later = neighbours(db, run, self.stops(job))
        return Place(jobs, job, run, self.read_result(run, run == latest), earlier, later, latest)

    def show(self, view: Place[Shown]) -> None:
        if view.shown:
            self.show_result(view.shown)

    def blank(self, view: Place[Shown]) -> Content | None:
        return None if view.run else no_result(self.session, self.JOB_TYPE, view.job)

    def summary(self, view: Place[Shown]) -> Iterable[Content | None]:
        return [
            job_warning(self.session, view.job),
            *((view.shown and self.describe(view.shown)) or ()),
        ]

    def controls(self) -> Iterable[Content]:
        if (view := self.view) and view.job:
            yield job_control(view.jobs, view.job)
            if view.run:
                yield time_control(local_time(view.run.due, self.zone), view.run == view.latest)

    def undo(self) -> bool:
        if self.target.job or self._at[1] is None:
            return False
        self._go(self._at[0], None)
        return True

    def action_next_job(self) -> None:
        if self.view and len(self.view.jobs) > 1:
            self._go(following([*self.view.jobs], self._at[0] or self.view.job), None)

    def action_earlier(self) -> None:
        def step() -> None:
            if self.view and self.view.earlier:
                self._go(self.view.job, self.view.earlier)

        self.fetcher.when_shown(step)

    def action_later(self) -> None:
        def step() -> None:
            if view := self.view:
                self._go(view.job, None if view.later == view.latest else view.later)

        self.fetcher.when_shown(step)

    def action_open_run(self) -> None:
        if self.view and self.view.run:
            self.post_message(Open(Target("run", run=self.view.run)))

    def _go(self, job: str | None, run: Run | None) -> None:
        self._at = job, run
        self.reload()
