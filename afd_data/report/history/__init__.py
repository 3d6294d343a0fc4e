"""The folder and the report of `afd history`."""
