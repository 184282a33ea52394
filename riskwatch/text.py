"""Users' text, made safe to show."""

_CONTROLS = [*range(0x09), *range(0x0B, 0x20), *range(0x7F, 0xA0)]
_REORDERING = [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_SPELLED_OUT = {code: ascii(chr(code))[1:-1] for code in _CONTROLS + _REORDERING}


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey. Tabs and line ends stay."""
    return text.translate(_SPELLED_OUT)
