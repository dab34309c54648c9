"""What every layer shares: errors, array types, and writing a file safely."""
