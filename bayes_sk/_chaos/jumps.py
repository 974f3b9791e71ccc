"""Moves that change the terms and the hyperparameters together.

A smooth response can be carried by the trend, with many terms and a small process, or by the
process, with hardly a term. The states between fit badly, so steps that change the terms or the
process alone seldom cross. A jump proposes a whole new state, from a mixture with one component for
each *regime*, and Metropolis's rule corrects it. The mixture is learned while a chain tunes.

A state's ``values`` are the hyperparameters and then the parameters of the prior over terms. Its
indicators omit the constant.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._base.types import Array
from .term_prior import TermPrior

_DEGREES = 8  # of freedom of the proposal's t distribution, whose tails must cover the posterior's
_CHANCES = (1e-9, 1 - 1e-3)  # no term is certain to be proposed, or never to be


class State(NamedTuple):
    values: Array
    included: Array


class Visit(NamedTuple):
    """What a chain saw at one step of its tuning."""

    values: Array
    evidence: Array  # the log Bayes factor of each term, given the others


def _log_odds(prior: TermPrior, values: Array) -> Array:
    return values[..., -len(prior.mean) :] @ prior.to_log_odds.T


def _log_chance(log_odds: Array, included: Array) -> Array:
    """Of independent indicators, along the last axis."""
    return -np.logaddexp(0.0, np.where(included, -log_odds, log_odds)).sum(axis=-1)


class _Regime:
    """A t distribution of the values, and for each term a shift of its prior log odds.

    A term that the data say nothing of has no shift, so it costs nothing however many there are.
    """

    def __init__(self, prior: TermPrior, visits: Sequence[Visit]) -> None:
        values, evidence = map(np.array, zip(*visits, strict=True))
        count, size = values.shape
        self.mean = values.mean(axis=0)
        cov = np.cov(values.T, ddof=0)
        # Few visits overstate the correlations.
        self.root = np.linalg.cholesky(cov + np.diag(cov.diagonal() * size / count + 1e-6))
        self._whitener = np.linalg.inv(self.root)
        self._log_height = np.log(count) - np.log(self.root.diagonal()).sum()
        log_odds = _log_odds(prior, values)
        before = np.clip(expit(log_odds).mean(axis=0), *_CHANCES)
        after = np.clip(expit(log_odds + evidence).mean(axis=0), *_CHANCES)
        self.shift = logit(after) - logit(before)

    def log_density(self, values: Array) -> Array:
        """Times the number of visits, which is the regime's weight, and up to a constant."""
        squares = (((values - self.mean) @ self._whitener.T) ** 2).sum(axis=-1)
        return self._log_height - (_DEGREES + len(self.mean)) / 2 * np.log1p(squares / _DEGREES)


class Jumps:
    """An independence sampler, fitted to a list of visits for each regime."""

    def __init__(self, prior: TermPrior, visits: Sequence[Sequence[Visit]]) -> None:
        self._prior = prior
        self._regimes = [_Regime(prior, each) for each in visits]
        self._shares = np.array([len(each) for each in visits]) / sum(map(len, visits))

    def regime_of(self, values: Array) -> int:
        return int(np.argmax([regime.log_density(values) for regime in self._regimes]))

    def _propose(self, rng: np.random.Generator, tries: int) -> State:
        """A row a try."""
        chosen = [self._regimes[i] for i in rng.choice(len(self._shares), tries, p=self._shares)]
        steps = rng.standard_normal((tries, len(chosen[0].mean)))
        steps /= np.sqrt(rng.chisquare(_DEGREES, (tries, 1)) / _DEGREES)
        values = np.array([r.mean + r.root @ step for r, step in zip(chosen, steps, strict=True)])
        log_odds = _log_odds(self._prior, values) + [regime.shift for regime in chosen]
        return State(values, rng.logistic(size=log_odds.shape) < log_odds)

    def _log_prior_over_proposal(self, values: Array, included: Array) -> Array:
        """For each row. The prior is that over terms, and leaves out the hyperparameters'."""
        prior = self._prior
        log_odds = _log_odds(prior, values)
        standard = (values[:, -len(prior.mean) :] - prior.mean) / prior.std
        log_prior = _log_chance(log_odds, included) - 0.5 * (standard**2).sum(axis=1)
        by_regime = [
            regime.log_density(values) + _log_chance(log_odds + regime.shift, included)
            for regime in self._regimes
        ]
        return log_prior - np.logaddexp.reduce(by_regime)

    def jump(
        self,
        now: State,
        log_density: Callable[[State], float],
        tries: int,
        rng: np.random.Generator,
    ) -> State:
        """``log_density`` is that of the data and the hyperparameters, given the terms."""
        proposed = self._propose(rng, tries)
        values = np.vstack([now.values, proposed.values])
        included = np.vstack([now.included, proposed.included])
        states = list(map(State, values, included))
        log_weights = self._log_prior_over_proposal(values, included)
        log_weights += [log_density(state) for state in states]
        kept = 0
        for i in range(1, len(states)):
            if log_weights[i] > log_weights[kept] - rng.exponential():
                kept = i
        return states[kept]
