"""How a built-in policy enters the registry."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Listing:
    """A class in this package is built in if it sets `_listing`. Its subclasses are not."""

    origin: Literal["baseline", "paper", "afd"]
    order: int
    """Tables list the policies from the lowest to the highest."""
    in_default_run: bool = True
    needs_fit: bool = False
    """Such a policy runs only on a measured market, where it joins the default run."""
