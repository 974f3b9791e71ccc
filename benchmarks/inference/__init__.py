"""Inputs inferred from observations."""
