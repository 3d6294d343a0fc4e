"""From checked lines to a History."""
