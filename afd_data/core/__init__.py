"""What every room shares: the catalogue, the history, U, errors, wording and statistics."""
