"""Reading tables of runs."""
