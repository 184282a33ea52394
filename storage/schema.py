"""The whole schema. Importing the layouts is what adds their tables to it."""

from riskwatch.storage.results.stored import LAYOUTS
from riskwatch.storage.tables import metadata

__all__ = ["LAYOUTS", "metadata"]
