"""The mathematics, for any forward model. NumPy and SciPy only: no PDE, files or printing."""
