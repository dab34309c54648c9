"""The results folder: ensemble.h5, and a journal of the work that is not in it yet."""
