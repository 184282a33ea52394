"""Phrases that the reader's notes and refusals share."""

from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(items: Iterable[str], shown: int = 5) -> str:
    """The first few, and how many more there are."""
    items = list(items)
    rest = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return ", ".join(items[:shown]) + rest


def listed(names: Iterable[str]) -> str:
    return some(map(quote, names))


def by_file(notes_of_files: Iterable[tuple[str, Iterable[str]]], most: int = 30) -> list[str]:
    """The notes of several files, each said once."""
    origins: dict[str, list[str]] = {}
    for origin, notes in notes_of_files:
        for note in notes:
            origins.setdefault(note, []).append(origin)
    lines = [
        f"{files[0] if len(files) == 1 else count(len(files), 'file')}: {note}"
        for note, files in origins.items()
    ]
    if len(lines) > most:
        lines[most:] = [f"There are {len(lines) - most:,} more notes on single files."]
    return lines
