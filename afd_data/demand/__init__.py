"""How shoppers respond to price, measured from a history."""

from afd_data.demand.demand_fit import DemandFit, estimate_demand

__all__ = ["DemandFit", "estimate_demand"]
