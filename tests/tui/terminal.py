"""A real terminal: a tmux server of our own, with one command in it."""

import os
import shlex
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import COMMAND, until


class Terminal:
    def __init__(self, socket):
        self._socket = socket

    def tmux(self, *args):
        command = ["tmux", "-u", "-S", self._socket, "-f", os.devnull, *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def text(self, *, styled=False):
        return self.tmux("capture-pane", "-p", *(["-e", "-N"] if styled else []))

    def shows(self, words, seconds=30):
        """Wait for the words, and give the whole screen."""
        try:
            return until(lambda: words in (screen := self.text()) and screen, seconds)
        except AssertionError:
            raise AssertionError(f"{words!r} never showed:\n{self.text()}") from None


@contextmanager
def tui_in_terminal(config, size, *flags, **environment):
    """When the TUI ends, the terminal says "ended with" and its exit status."""
    settings = {"COLORTERM": "truecolor", "LANG": "C.UTF-8"} | environment
    words = ["env", "-u", "NO_COLOR", *(f"{name}={value}" for name, value in settings.items())]
    command = shlex.join([*words, COMMAND, "tui", "--config", str(config), *flags])
    with tempfile.TemporaryDirectory() as folder:
        terminal = Terminal(str(Path(folder) / "tmux"))
        script = f"{command}; echo ended with $?; read line"
        terminal.tmux("new-session", "-d", "-x", size[0], "-y", size[1], "-c", folder, script)
        try:
            yield terminal
        finally:
            terminal.tmux("kill-server")
