"""Conditions, the inputs that a user cannot choose, and responses that are averaged over them."""
