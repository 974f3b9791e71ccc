"""The noise of a run: its variance, its correlation between sites, and its distribution."""
