"""The name under which an `AdditivePriceModel` pickled by the first release seeks its design."""

from afd_data.design import Design

__all__ = ["Design"]
