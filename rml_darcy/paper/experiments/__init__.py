"""The experiments that are no ordinary run. Each is a pure function that returns a record."""
