"""Advice on prices under a shop's rules, and trials that test it."""

from afd_data.pricing.advice import Advice, recommend
from afd_data.pricing.deal_plan import DealPlan
from afd_data.pricing.deals import DealReview, review_deals
from afd_data.pricing.price_list import PriceList
from afd_data.pricing.scenarios import whatif
from afd_data.pricing.trial_plan import TrialPlan, plan_trial
from afd_data.pricing.trial_reading import TrialResult, read_trial

__all__ = [
    "Advice",
    "DealPlan",
    "DealReview",
    "PriceList",
    "TrialPlan",
    "TrialResult",
    "plan_trial",
    "read_trial",
    "recommend",
    "review_deals",
    "whatif",
]
