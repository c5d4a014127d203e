"""Plots. Each takes and returns a matplotlib Axes."""
