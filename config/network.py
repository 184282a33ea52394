"""A gas network, for a site that logs demands but no cost."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from riskwatch.config.base import Settings, key_error
from riskwatch.errors import suggest


class Flow(Settings):
    """A flow `f` costs `alpha * f**2 / 2 + beta * f`."""

    alpha: float = Field(0, ge=0)
    """The rise of the marginal cost per unit of flow."""
    beta: float = 0
    """The marginal cost at no flow."""
    min: float = 0
    """The least flow. Below zero, a pipe also runs backwards."""
    max: float | None = None
    """The greatest flow. Without it there is no limit."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise key_error("max", f"it is below min ({self.min:g}). Raise it.")
        if self.min < 0 and self.beta:
            raise key_error("beta", "a backward flow would earn it. Write a pipe for each way.")
        return self


class Plant(Flow):
    node: str
    """The node that the plant feeds."""
    min: float = Field(0, ge=0)
    """The least output."""


class Pipe(Flow):
    start: str = Field(alias="from")
    """The node that the gas leaves."""
    end: str = Field(alias="to")
    """The node that it reaches."""
    beta: float = Field(0, ge=0)
    """The cost of moving one unit."""


class NetworkSettings(Settings):
    plants: tuple[Plant, ...] = Field(min_length=1)
    """Where gas is made."""
    pipes: tuple[Pipe, ...] = ()
    """How it moves."""
    customers: dict[str, str] = Field(min_length=1)
    """Each column that measures a demand, and the node that it draws on."""
    shortfall_price: float | None = Field(None, gt=0)
    """The cost of a unit of demand that is not met. Without it, such a row has no cost."""

    @model_validator(mode="after")
    def _check_nodes(self) -> Self:
        reached = {plant.node for plant in self.plants}
        links = [(pipe.start, pipe.end) for pipe in self.pipes]
        links += [(pipe.end, pipe.start) for pipe in self.pipes if pipe.min < 0]
        while further := {end for start, end in links if start in reached} - reached:
            reached |= further
        used = {"customers": self.customers.values(), "pipes": [start for start, _ in links]}
        for key, nodes in used.items():
            for node in (node for node in nodes if node not in reached):
                hint = suggest(node, sorted(reached))
                raise key_error(key, f"no plant can reach the node {node!r}. {hint}")
        return self


def _from_file(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str):
        return value
    path = (info.context or {}).get("folder", Path()) / Path(value).expanduser()
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}") from None


NetworkOrFile = Annotated[NetworkSettings, BeforeValidator(_from_file)]
