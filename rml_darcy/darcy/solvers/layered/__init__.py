"""Layers, as a stack of sheets of heads on one grid in plan, joined by vertical conductances."""
