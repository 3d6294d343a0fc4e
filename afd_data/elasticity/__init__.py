"""How shoppers respond to price, measured from a history."""
