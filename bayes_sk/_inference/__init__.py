"""From observed runs to the inputs: the likelihood of a whole run, its sampler and its checks."""
