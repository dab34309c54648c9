"""The flows that balance in each cell. Each file has one kind, with its partial derivatives."""
