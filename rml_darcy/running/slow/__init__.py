"""Models without derivatives. The samplers stay in the driver, and each task is one model run."""
