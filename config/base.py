"""What all settings share: strictness, paths, durations, and errors that name their place."""

import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails, PydanticCustomError

from riskwatch.errors import InputError, suggest

Place = Callable[[tuple[str, ...]], str]
"""Spells a key's path as the user wrote it: as a flag, or as a key in a file."""


def key_error(key: str, cause: str) -> PydanticCustomError:
    """An error for a model validator to raise, so that the message points at one key."""
    return PydanticCustomError("key", "{cause}", {"key": key, "cause": cause})


class Settings(BaseModel):
    """A frozen group of settings. A field's docstring is its help text."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @classmethod
    def parse(
        cls, values: Mapping[str, Any], place: Place = ".".join, folder: Path = Path()
    ) -> Self:
        """Validate what a user wrote. Relative paths start at `folder`."""
        try:
            return cls.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            problems = (_describe(problem, place) for problem in error.errors())
            raise InputError("\n".join(problems)) from None

    @classmethod
    def fields_by_key(cls) -> dict[str, FieldInfo]:
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        fields = cls.fields_by_key()
        for key, value in values.items() if isinstance(values, Mapping) else ():
            if key not in fields:
                raise key_error(key, f"there is no such key. {suggest(key, fields)}")
            # pydantic would read `true` as the number 1.
            if isinstance(value, bool) and fields[key].annotation not in (bool, bool | None):
                raise key_error(key, "true and false mean nothing here. Give a value.")
        return values

    def refuse(self, *keys: str, unless: bool, because: str) -> None:
        """In a validator: reject keys that were set but would have no effect."""
        for key in keys:
            if key in self.model_fields_set and not unless:
                raise key_error(key, f"it has no effect, because {because}. Remove it.")


def _describe(problem: ErrorDetails, place: Place) -> str:
    path = tuple(str(part) for part in problem["loc"])
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "key":
        path += (problem["ctx"]["key"],)
    elif problem["type"] == "missing":
        cause = "it is required."
    return f"{where}: {cause}" if (where := place(path)) else cause


def _from_folder(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


_SECONDS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}


def parse_duration(text: object) -> timedelta:
    if isinstance(text, timedelta):
        return text
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([wdhms])\s*", str(text))
    if not match:
        raise ValueError(f"{text!r} is not a duration. Write it like 30s, 15m, 6h, 2d or 1w.")
    seconds = float(match[1]) * _SECONDS[match[2]]
    if seconds > 200 * 365 * _SECONDS["d"]:
        raise ValueError(f"{text!r} is longer than 200 years. Give a shorter duration.")
    return timedelta(seconds=seconds)


def spell_duration(duration: timedelta) -> str:
    """The exact duration, as `parse_duration` reads it."""
    seconds = duration.total_seconds()
    unit = next((u for u in "dhm" if seconds and seconds % _SECONDS[u] == 0), "s")
    return f"{seconds / _SECONDS[unit]:.12g}{unit}"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        raise ValueError(f"{name!r} is not a time zone. {hint}") from None
    return name


FilePath = Annotated[Path, AfterValidator(_from_folder)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(spell_duration)]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
