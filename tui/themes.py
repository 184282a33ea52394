"""The dark and the light look."""

from textual.theme import Theme

DARK = Theme(
    "dark",
    primary="#58a6ff",
    secondary="#bc8cff",
    accent="#39c5cf",
    success="#3fb950",
    warning="#e3a008",
    error="#f85149",
    foreground="#d5dbe3",
    background="#0f141b",
    surface="#171e28",
    panel="#202a38",
    variables={"frame": "#3a4657", "text-muted": "#8b98a9", "text-error": "#ff7b72"},
)
LIGHT = Theme(
    "light",
    primary="#0969da",
    secondary="#8250df",
    accent="#0b7f8c",
    success="#1a7f37",
    warning="#b35900",
    error="#cf222e",
    foreground="#1f2328",
    background="#ffffff",
    surface="#f3f5f8",
    panel="#e4e9ef",
    dark=False,
    variables={
        "frame": "#b9c2cd",
        "text-muted": "#5f6b79",
        "text-primary": "#0969da",
        "text-secondary": "#8250df",
        "text-accent": "#0b6f7b",
        "text-success": "#1a7f37",
        "text-warning": "#a35200",
        "text-error": "#cf222e",
    },
)
