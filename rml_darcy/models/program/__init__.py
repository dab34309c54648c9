"""A user's own program as a forward model."""
