"""Curves as outputs, and runs whose outputs are drawn together."""
