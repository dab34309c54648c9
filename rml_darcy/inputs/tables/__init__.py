"""Tables of values at points and times, as people save them."""
