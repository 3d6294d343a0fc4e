"""Files in and out: `tables` reads rows, and `store` writes results."""
