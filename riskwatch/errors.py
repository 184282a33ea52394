"""Every failure that a user is meant to read. Each says its cause and, where known, its remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class RiskwatchError(Exception):
    """Work that was asked for rightly could not be done."""

    exit_code = 1


class InputError(RiskwatchError):
    """The call, the settings or the data is wrong."""

    exit_code = 2


class NoSolutionError(InputError):
    """Nothing satisfies the constraints."""


class SolverError(RiskwatchError):
    """The solver failed, or gave an answer that did not pass the check outside it."""


class UnavailableError(RiskwatchError):
    """A passing fault, such as a server that does not answer: worth another try."""


class MissingExtraError(InputError):
    """An optional dependency is needed and is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(feature, extra)

    def __str__(self) -> str:
        feature, extra = self.args
        return f"{feature} needs an extra. In riskwatch's folder, run: pip install '.[{extra}]'"


class Note(UserWarning):
    """What a command would print to standard error: something guessed, dropped or doubtful."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence to follow 'there is no such name': the nearest one, or the first few."""
    names = {option.casefold(): option for option in known}
    if nearest := get_close_matches(name.casefold(), names, n=1):
        return f"Did you mean {names[nearest[0]]!r}?"
    if not names:
        return "There are none."
    shown = ", ".join(repr(option) for option in list(names.values())[:12])
    return f"Choose from {shown}{', ...' if len(names) > 12 else '.'}"
