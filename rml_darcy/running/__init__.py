"""What a run does next, and who does it."""
