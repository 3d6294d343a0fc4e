"""The paper's world: its market, simulations of policies on it, and its claims."""
