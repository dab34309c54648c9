"""Steady Darcy flow as a forward model, and its Matérn prior."""
