"""A user's own `hippylib.Model` as a `Problem`."""
