"""The published method, on the paper's own scenarios."""
