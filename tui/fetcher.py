"""Reading the store off the UI thread."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from textual.dom import DOMNode

from riskwatch.errors import RiskwatchError

Answer = TypeVar("Answer")


class Fetcher(Generic[Answer]):
    """One read at a time. Calls made meanwhile cost one more, and only its answer is shown."""

    def __init__(
        self,
        owner: DOMNode,
        read: Callable[[], Answer],
        show: Callable[[Answer], None],
        fail: Callable[[str], None],
    ) -> None:
        self._owner, self._read, self._show, self._fail = owner, read, show, fail
        self._waiting: deque[Callable[[], None]] = deque(maxlen=8)
        self._outdated = self._again = self.busy = False

    def fetch(self) -> None:
        """What is asked for has changed, so an answer that is on its way is of no use."""
        self._outdated = True
        self.refresh()

    def refresh(self) -> None:
        """Only the store has changed, so an answer that is on its way is still worth showing."""
        self._again = True
        if not self.busy:
            self.busy = True
            self._owner.run_worker(self._work(), group="reads")

    def when_shown(self, step: Callable[[], None]) -> None:
        """Take a step that starts from what is shown, once that has caught up with the keys."""
        if self.busy:
            self._waiting.append(step)
        else:
            step()

    async def _work(self) -> None:
        while self._again:
            self._again = self._outdated = False
            try:
                answer = await asyncio.to_thread(self._read)
            except RiskwatchError as error:
                self._waiting.clear()
                self._fail(str(error))
                continue
            if not self._outdated and self._owner.is_running:
                self._show(answer)
            while self._waiting and not self._outdated:
                self._waiting.popleft()()
        self.busy = False
