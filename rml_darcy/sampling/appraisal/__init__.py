"""What is worked out from a posterior once it is sampled: the fit, and where its spread lies."""

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
"""Of every quantile that is stored."""
