"""Pictures of the TUI for the docs, taken from a real terminal on the simulated demo site.

    .venv/bin/python -m tests.screenshots

It needs tmux, rsvg-convert and the DejaVu fonts.
"""

import subprocess
import tempfile
import time
from html import escape
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from tests.support import COMMAND, ROOT
from tests.tui.terminal import tui_in_terminal

WIDTH, HEIGHT = 9, 18
"""Of one character, in pixels."""
PICTURES = {
    "overview": ((100, 28), "dark", ["1"], "daemon up"),
    "sensors": ((170, 44), "dark", ["2", "p", "p"], "month"),
    "portfolios": ((170, 44), "light", ["3"], "Returns against VaR"),
}
_BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


def main():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([COMMAND, "demo", folder, "--no-tui"], check=True)
        config = Path(folder) / "riskwatch.toml"
        with subprocess.Popen([COMMAND, "daemon", "--config", config]) as daemon:
            try:
                for name in PICTURES:
                    take(config, name)
            finally:
                daemon.terminate()


def take(config, name):
    size, theme, keys, words = PICTURES[name]
    with tui_in_terminal(config, size, "--theme", theme) as terminal:
        terminal.shows("✓ daemon")
        for key in keys:
            terminal.press(key)
            time.sleep(1)
        terminal.shows(words)
        save_png(terminal.text(styled=True), size, ROOT / f"docs/images/{name}.png")


def save_png(screen, size, path):
    subprocess.run(["rsvg-convert", "-o", path], input=svg(screen, size).encode(), check=True)


def svg(screen, size):
    """Each character is placed on its own, as in a terminal, so that no font can skew a plot."""
    backs, fronts, console = [], [], Console()
    for row, line in enumerate(Text.from_ansi(screen).split("\n")):
        x, y = 0, row * HEIGHT
        for text, style, _ in line.render(console):
            front, back = _colours(style)
            backs.append(_box(x, y, cell_len(text) * WIDTH, HEIGHT, back))
            for character in text:
                fronts.append(_glyph(character, x, y, front, style))
                x += cell_len(character) * WIDTH
    width, height = size[0] * WIDTH, size[1] * HEIGHT
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'font-family="DejaVu Sans Mono" font-size="15">{_box(0, 0, width, height, "#000")}'
        f"{''.join(backs + fronts)}</svg>"
    )


def _colours(style):
    chosen = (style.color, style.bgcolor) if style else (None, None)
    front, back = (
        colour.get_truecolor().hex if colour and not colour.is_default else default
        for colour, default in zip(chosen, ("#ccc", "#000"), strict=True)
    )
    return (back, front) if style and style.reverse else (front, back)


def _glyph(character, x, y, colour, style):
    code = ord(character)
    if character == " ":
        return ""
    if 0x2800 <= code <= 0x28FF:
        dots = (dot for bit, dot in enumerate(_BRAILLE_DOTS) if code >> bit & 1)
        return "".join(_box(x + 1 + 4.5 * a, y + 1 + 4.5 * b, 2.5, 2.5, colour) for a, b in dots)
    if "▁" <= character <= "█":
        height = HEIGHT * (code - 0x2580) / 8
        return _box(x, y + HEIGHT - height, WIDTH, height, colour)
    if "▉" <= character <= "▏":
        return _box(x, y, WIDTH * (0x2590 - code) / 8, HEIGHT, colour)
    looks = ' font-weight="bold"' * bool(style and style.bold)
    looks += ' text-decoration="underline"' * bool(style and style.underline)
    return f'<text x="{x}" y="{y + 14}" fill="{colour}"{looks}>{escape(character)}</text>'


def _box(x, y, width, height, colour):
    return f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{colour}"/>'


if __name__ == "__main__":
    main()
