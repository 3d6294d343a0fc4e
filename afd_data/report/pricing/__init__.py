"""The reports of advice and of trials."""
