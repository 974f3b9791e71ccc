"""Checking the user's data, and the maps between their units and the model's."""
