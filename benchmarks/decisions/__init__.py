"""Optima, thresholds and sensitivities, and the campaigns that look for them."""
