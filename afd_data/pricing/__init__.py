"""Advice on prices under a shop's rules, and trials that test it."""

from afd_data.pricing.advice import Advice
from afd_data.pricing.recommending import recommend
from afd_data.pricing.trial_plan import TrialPlan, plan_trial
from afd_data.pricing.trial_reading import TrialResult, read_trial

__all__ = ["Advice", "TrialPlan", "TrialResult", "plan_trial", "read_trial", "recommend"]
