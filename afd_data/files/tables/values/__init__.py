"""From cells to text, numbers, dates and ids."""
