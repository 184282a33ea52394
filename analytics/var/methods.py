"""The names of the ways to minimise VaR. Settings import this, so it loads no numpy."""

from typing import Literal

VarMethod = Literal["fast", "thesis", "milp", "iterated-cvar"]
