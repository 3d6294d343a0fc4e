"""Experiments: configs that describe a simulation, and sweeps over its assumptions."""
