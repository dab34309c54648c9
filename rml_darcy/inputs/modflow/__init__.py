"""A user's MODFLOW 6 model: reading it, writing it with other values, and running MODFLOW."""
