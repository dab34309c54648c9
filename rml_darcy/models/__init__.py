"""Forward models other than groundwater flow: users' own, and the toys."""
