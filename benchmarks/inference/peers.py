"""Other libraries' posteriors, each with its default settings where it has them."""

import contextlib
import io
import logging
import tempfile

import numpy as np

_POPULATION = 100  # sbibm's choice for small budgets


def neural(theta, outputs, observations, low, high, size, seed):
    """sbi's neural posterior estimation from runs that are spread as the prior is.

    The draws have shape (observations, size, inputs), and lie between ``low`` and ``high``.
    """
    import torch
    from sbi.inference import NPE

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    theta, outputs, observations = (
        torch.tensor(own, dtype=torch.float32) for own in (theta, outputs, observations)
    )
    quiet = contextlib.redirect_stdout(io.StringIO())
    with tempfile.TemporaryDirectory() as logs, contextlib.chdir(logs), quiet:
        flow = NPE(show_progress_bars=False).append_simulations(theta, outputs).train()
    found = []
    for seen in observations:
        with torch.no_grad():
            draws = flow.sample((2 * size,), condition=seen[None])[:, 0].numpy().astype(float)
        inside = ((low <= draws) & (draws <= high)).all(axis=1)
        found.append(draws[np.argsort(~inside, kind="stable")[:size]].clip(low, high))
    return np.array(found)


def smc_abc(simulate, priors, observed, budget, size, seed):
    """pyABC with its adaptive distance, which spends the whole ``budget`` on one observation.

    The draws are those of its last population, smoothed by its own transition kernel.
    """
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(seed)  # noqa: NPY002  # pyABC draws from the global generator
    rng = np.random.default_rng(seed)
    prior = {name: pyabc.RV(own.dist.name, *own.args, **own.kwds) for name, own in priors.items()}
    abc = pyabc.ABCSMC(
        lambda x: {"y": simulate(np.array([x[name] for name in priors]), rng)},
        pyabc.Distribution(**prior),
        pyabc.AdaptivePNormDistance(),
        population_size=_POPULATION,
        sampler=pyabc.SingleCoreSampler(),
    )
    abc.new("sqlite://", {"y": observed})
    population, weights = abc.run(max_total_nr_simulations=budget).get_distribution()
    kernel = pyabc.MultivariateNormalTransition()
    kernel.fit(population[list(priors)], weights)
    low, high = np.array([own.support() for own in priors.values()]).T
    return kernel.rvs(size)[list(priors)].to_numpy().clip(low, high)
