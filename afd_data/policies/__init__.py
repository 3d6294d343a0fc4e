"""Pricing policies behind ask and tell. They know nothing of the market that they price."""
