"""The error of the mean, and whether its band and the distribution of a run hold."""
