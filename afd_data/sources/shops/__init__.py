"""A shop's export, made into a plain table without its customers."""
