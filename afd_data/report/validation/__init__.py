"""The report of a validation, and of an explanation."""
