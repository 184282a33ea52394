"""The application: it keeps the pulse of the store, and moves between the pages."""

from functools import partial
from importlib import import_module
from os import environ
from typing import Any

from textual.app import App
from textual.binding import Binding

from riskwatch.storage.views.pulse import Pulse, take_pulse
from riskwatch.tui.fetcher import Fetcher
from riskwatch.tui.pages.page import Page
from riskwatch.tui.session import TABS, Open, PageName, Session, Target
from riskwatch.tui.themes import DARK, LIGHT

POLL_SECONDS = 2.0


class Riskwatch(App[None]):
    TITLE = "riskwatch"
    CSS_PATH = "app.tcss"
    BINDINGS = [
        *(Binding(str(number), f"tab({page!r})") for number, page in enumerate(TABS, start=1)),
        Binding("colon", "command_palette"),
        Binding("t", "switch_theme"),
        Binding("q,ctrl+c", "quit"),
    ]

    def __init__(self, session: Session, theme: str = DARK.name) -> None:
        # In ANSI mode Textual drops all colour for NO_COLOR. Otherwise it would paint in greys.
        super().__init__(ansi_color="NO_COLOR" in environ or None)
        self.session = session
        self.animation_level = "none"
        self._pulse = Fetcher(self, self._read_pulse, self._show_pulse, self._show_trouble)
        self.register_theme(DARK)
        self.register_theme(LIGHT)
        self.theme = "ansi-dark" if self.no_color else theme
        for page in TABS:
            self.add_mode(page, partial(self._make, Target(page)))

    @property
    def page(self) -> Page[Any]:
        """The page on top, beneath any dialog."""
        return next(screen for screen in reversed(self.screen_stack) if isinstance(screen, Page))

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return {"frame": "ansi_default"}

    def on_mount(self) -> None:
        self.switch_mode(TABS[0])
        self.poll()
        self.set_interval(POLL_SECONDS, self.poll)

    def on_changed(self) -> None:
        self._pulse.fetch()

    def on_open(self, event: Open) -> None:
        self.push_screen(self._make(event.target))

    def poll(self) -> None:
        self._pulse.refresh()

    def action_tab(self, page: PageName) -> None:
        while len(self.screen_stack) > 1:
            self.pop_screen()
        self.switch_mode(page)

    def action_leave(self) -> None:
        if len(self.screen_stack) > 1:
            self.pop_screen()
        else:
            self.switch_mode(TABS[0])

    def action_switch_theme(self) -> None:
        if not self.no_color:
            self.theme = LIGHT.name if self.current_theme.dark else DARK.name

    def action_command_palette(self) -> None:
        from riskwatch.tui.palette import open_palette

        open_palette(self, self.page)

    def _make(self, target: Target) -> Page[Any]:
        """Pages load on demand, so that the first one shows sooner."""
        module = import_module(f"riskwatch.tui.pages.{target.page}")
        page: Page[Any] = getattr(module, f"{target.page.title()}Page")(self.session, target)
        return page

    def _read_pulse(self) -> Pulse:
        return take_pulse(self.session.store, self.session.now)

    def _show_pulse(self, pulse: Pulse) -> None:
        session, before = self.session, self.session.pulse
        if before and before.exists and not pulse.exists:
            self._show_trouble(f"The store {session.store.name} has gone. Was it moved or deleted?")
            return
        is_news = session.trouble or before is None or before.revision != pulse.revision
        session.pulse, session.trouble = pulse, None
        if is_news or self.page.failed:
            self.page.refresh_data()

    def _show_trouble(self, cause: str) -> None:
        self.session.trouble = cause
        self.page.show_frame()
