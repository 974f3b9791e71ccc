"""Sizes beyond which a job is refused before anything large is allocated."""

MAX_SITES = 150_000
MAX_DENSE_SITES = 10_000
MANY_SITES = 2_000  # no limit, but where the methods for many sites take over
MAX_INPUTS = 100
MAX_LEVELS = 100
MAX_RUNS = 50_000_000
MAX_DEGREE = 50
MAX_AVERAGED_CANDIDATES = 2_000
MAX_COVARIANCE_POINTS = 10_000
MAX_FILE_BYTES = 8 * 2**30


def max_candidates(sites: int) -> int:
    """The most candidate terms, given that each is evaluated at every site."""
    return min(20_000, 50_000_000 // sites)
