"""Figures, pages and printed tables, from stored results only."""
