"""Cheap approximations of a Darcy problem, for warm starts and for most of refinement."""
