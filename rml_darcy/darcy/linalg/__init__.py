"""Compiled sparse linear algebra, for one system or for a bundle of them at once."""
