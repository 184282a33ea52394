"""The names of the ways to minimise VaR. Settings import this, so it loads no numpy."""

from typing import Literal

VarMethod = Literal["fast", "thesis", "milp", "iterated-cvar"]

METHODS_FOR_A_LIMIT: tuple[VarMethod, ...] = ("fast", "milp")
"""Those that can also find the most return for a VaR limit."""
