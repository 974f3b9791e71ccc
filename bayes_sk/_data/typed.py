"""What an input can be: a real number, a whole number, a category or a SciPy distribution.

Inside the library a point is a row of floats, in which a category stands as its level's position.
"""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._base.limits import MAX_LEVELS
from .._base.text import interval
from .._base.types import Array


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and bool(np.isfinite(float(value)))


def is_level(value: Any) -> bool:
    return isinstance(value, str) or _is_number(value)


@dataclass(frozen=True)
class Real:
    """An input that takes any value from ``low`` to ``high``.

    Parameters
    ----------
    low, high : float
    log : bool
        Treat the input on a logarithmic scale, as suits a rate that spans decades. Designs,
        ``sobol`` and ``suggest`` then give each decade the same weight.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        if not (_is_number(self.low) and _is_number(self.high) and self.low < self.high):
            raise ValueError(f"{self!r} needs finite numbers with low < high.")
        if self.log not in (True, False):
            raise ValueError(f"{self!r} needs log to be True or False.")
        if self.log and self.low <= 0:
            raise ValueError(f"{self!r} needs low > 0 for a logarithm. Raise low, or drop log.")
        vars(self).update(low=float(self.low), high=float(self.high), log=bool(self.log))


@dataclass(frozen=True)
class Integer:
    """An input that takes the whole numbers from ``low`` to ``high``, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        whole = all(_is_number(end) and end == int(end) for end in (self.low, self.high))
        if not (whole and self.low < self.high):
            raise ValueError(f"{self!r} needs whole numbers with low < high.")
        vars(self).update(low=int(self.low), high=int(self.high))


@dataclass(frozen=True, init=False)
class Categorical:
    """An input that takes one of several ``levels``, which have no order.

    Parameters
    ----------
    levels : list of str, numbers or bool
    """

    levels: tuple[Any, ...]

    def __init__(self, levels: Iterable[Any]) -> None:
        if isinstance(levels, str | bytes) or not isinstance(levels, Iterable):
            raise ValueError(f"Categorical needs a list, such as ['FIFO', 'LIFO']; got {levels!r}.")
        listed = [level.item() if isinstance(level, np.generic) else level for level in levels]
        for level in listed:
            if not is_level(level):
                raise ValueError(
                    f"A level must be text, a finite number or a bool; got {level!r}. Give it a "
                    "name, and look the object up in the simulator."
                )
        if len(set(listed)) < len(listed) or not 1 <= len(listed) <= MAX_LEVELS:
            raise ValueError(
                f"Categorical needs from 1 to {MAX_LEVELS} levels, none of them twice; got "
                f"{listed!r:.200}."
            )
        if isinstance(levels, set | frozenset):  # whose order differs between processes
            listed.sort(key=repr)
        vars(self).update(levels=tuple(listed))


def is_distribution(spec: Any) -> bool:
    return isinstance(getattr(spec, "dist", None), stats.rv_continuous | stats.rv_discrete)


class _Variable:
    """One of SciPy's newer random variables, under the methods of its classic families."""

    name: str

    def __new__(cls, variable: Any = None) -> Any:
        return object.__new__(cls)

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        super().__init__(name=" ".join(str(variable).split()))  # type: ignore[call-arg]

    def _updated_ctor_param(self) -> dict[str, Any]:  # from which freezing makes a copy
        return {"variable": self.variable}

    def _get_support(self) -> tuple[float, float]:
        return self.variable.support()

    def _cdf(self, x: Array) -> Array:
        return self.variable.cdf(x)

    def _pdf(self, x: Array) -> Array:
        return self.variable.pdf(x)

    def _pmf(self, x: Array) -> Array:
        return self.variable.pmf(x)

    def _ppf(self, share: Array) -> Array:
        return self.variable.icdf(share)

    def _isf(self, share: Array) -> Array:
        return self.variable.iccdf(share)


class _Continuous(_Variable, stats.rv_continuous): ...


class _Discrete(_Variable, stats.rv_discrete): ...


def as_frozen(given: Any) -> Any:
    """A distribution such as ``stats.Normal()`` as a classic frozen one; anything else as it is."""
    if not hasattr(given, "iccdf") or isinstance(given, type) or np.ndim(given.median()):
        return given
    if isinstance(given, stats.Normal):
        return stats.norm(float(given.mean()), float(given.standard_deviation()))
    if isinstance(given, stats.Uniform):
        return stats.uniform(float(given.a), float(given.b - given.a))
    discrete = any(base.__name__ == "DiscreteDistribution" for base in type(given).__mro__)
    return (_Discrete if discrete else _Continuous)(given).freeze()


def as_spec(given: Any, name: str) -> Any:
    """One entry of ``inputs`` as a typed input or a frozen SciPy distribution."""
    if isinstance(given, Real | Integer | Categorical):
        return given
    with suppress(TypeError, ValueError):
        unfrozen = isinstance(given, stats.rv_continuous | stats.rv_discrete)
        spec = given.freeze() if unfrozen else as_frozen(given)
        if not is_distribution(spec):
            low, high = map(float, np.ravel([] if isinstance(spec, str) else list(spec)))
            return Real(low, high)
        if float(spec.support()[0]) < float(spec.support()[1]):
            return spec
    raise ValueError(
        f"inputs for {name!r} must be a finite (low, high) pair with low < high, a Real, an "
        "Integer, a Categorical of its levels, or a SciPy distribution such as "
        f"scipy.stats.norm(0, 1); got {given!r}."
    )


def by_column(inputs: Any, names: Sequence[str]) -> list[Any]:
    """The entry of ``inputs`` for each name, as it was given, or None."""
    if inputs is None:
        return [None] * len(names)
    if isinstance(inputs, Mapping):
        given = {str(name): spec for name, spec in inputs.items()}
        if unknown := [name for name in given if name not in names]:
            raise ValueError(f"inputs names {unknown}, but the columns of X are {list(names)}.")
        return [given.get(name) for name in names]
    if not isinstance(inputs, list | tuple | np.ndarray) or len(inputs) != len(names):
        raise ValueError(
            f"inputs must be a dict by column name, or a list with one entry for each of the "
            f"{len(names)} columns of X, such as [(0, 1)] for one; got {inputs!r}."
        )
    return list(inputs)


def support(spec: Any) -> tuple[float, float]:
    if isinstance(spec, Categorical):
        return 0.0, len(spec.levels) - 1.0
    low, high = spec.support() if is_distribution(spec) else (spec.low, spec.high)
    return float(low), float(high)


def is_discrete(spec: Any) -> bool:
    family = getattr(spec, "dist", None)
    return isinstance(spec, Integer | Categorical) or isinstance(family, stats.rv_discrete)


def is_whole(spec: Any) -> bool:
    """Whether the input's values are whole numbers. A category's are its levels."""
    if is_distribution(spec) and is_discrete(spec):
        return bool(np.all(spec.ppf(np.linspace(0.001, 0.999, 99)) % 1 == 0))
    return isinstance(spec, Integer)


def is_logarithmic(spec: Any) -> bool:
    if not is_distribution(spec):
        return isinstance(spec, Real) and spec.log
    if spec.dist.name not in ("loguniform", "reciprocal"):
        return False
    return bool(np.isclose(spec.median() ** 2, np.prod(spec.support())))  # it is not shifted


def quantile(spec: Any, unit: Array) -> Array:
    """Values from probabilities. A design needs no more of a distribution than its ``ppf``."""
    if hasattr(spec, "ppf"):
        return np.asarray(spec.ppf(np.clip(unit, 1e-12, 1 - 1e-12)), dtype=float)
    low, high = support(spec)
    if is_discrete(spec):
        return np.minimum(low + np.floor(unit * (high - low + 1)), high)
    if spec.log:
        return np.clip(low * (high / low) ** unit, low, high)
    return low + unit * (high - low)


def to_codes(spec: Categorical, values: Any, name: str) -> Array:
    """The position of each value among the levels."""
    which, seen = pd.factorize(np.asarray(values, dtype=object))
    if (which < 0).any():
        raise ValueError(
            f"Input {name!r} is missing in row {int(np.argmax(which < 0))} (counting from 0). Give "
            f"it one of its levels {list(spec.levels)}, or drop that row."
        )
    position = {level: float(code) for code, level in enumerate(spec.levels)}
    for code, level in enumerate(seen):
        if level not in position:
            row = int(np.argmax(which == code))
            raise ValueError(
                f"Input {name!r} is {level!r} in row {row} (counting from 0), which is not among "
                f"its levels {list(spec.levels)}. Check the spelling; a new level needs runs of "
                "its own and a new fit."
            )
    return np.array([position[level] for level in seen], dtype=float)[which]


def from_codes(spec: Any, values: Array) -> Any:
    """A column as the user knows it: levels, whole numbers or floats."""
    if isinstance(spec, Categorical):
        levels = np.array(spec.levels, dtype=object)
        return pd.Series(levels[values.astype(int)]).infer_objects().array
    if is_whole(spec) and np.all((values % 1 == 0) & (np.abs(values) < 2**53)):
        return values.astype(np.int64)
    return values


def spec_text(name: str, spec: Any) -> str:
    if isinstance(spec, Categorical):
        return f"{name} in {{{', '.join(map(str, spec.levels))}}}"
    if isinstance(spec, Integer):
        return f"{name} in {spec.low}, ..., {spec.high}"
    if isinstance(spec, Real):
        scale = " (log scale)" if spec.log else ""
        return f"{name} in {interval(spec.low, spec.high, digits=4)}{scale}"
    given = [f"{value:.4g}" for value in spec.args] + [f"{k}={v:.4g}" for k, v in spec.kwds.items()]
    if isinstance(spec.dist, _Variable):  # whose name says it all
        return f"{name} ~ {spec.dist.name}"
    return f"{name} ~ {spec.dist.name}({', '.join(given)})"
