"""One HTML file about a fitted model, for a reader who does not code."""
