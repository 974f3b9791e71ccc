"""From observed runs back to the inputs: one likelihood of a whole run, its sampler and its checks."""
