"""Where water goes, and how long it takes: paths, travel times and capture zones in steady flow."""
