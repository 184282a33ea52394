"""Text that takes no room while there is none."""

from textual.content import Content
from textual.widgets import Static


class Notice(Static):
    def show(self, text: Content | None) -> None:
        """Updating lays the page out anew, so it is done only for a change."""
        self.display = bool(text)
        if text and not (isinstance(self.content, Content) and text.is_same(self.content)):
            self.update(text)
