"""The steps of a fit in order, and the public objects."""
