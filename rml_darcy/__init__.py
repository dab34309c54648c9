"""Honest posteriors for PDE inverse problems."""
