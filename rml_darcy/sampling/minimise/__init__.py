"""Minimising a randomly perturbed cost."""
