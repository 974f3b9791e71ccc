"""Types, limits, warnings, text and threads: what every other folder may use."""
