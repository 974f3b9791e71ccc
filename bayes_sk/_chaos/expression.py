"""The trend as a SymPy expression of the inputs, in their units. It mirrors ``basis.py``."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import ndtr

from .._base.types import Array
from .._data.inputs import InputMap
from .._data.outputs import OutputMap
from .basis import Family

try:
    import sympy
except ImportError as error:
    raise ImportError(
        "trend_expression() needs SymPy: pip install sympy. predict_trend() works without it."
    ) from error


def _number(value: Any) -> Any:
    """A whole number prints without a point."""
    value = float(value)
    return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)


def _argument(family: Family, x: Any, name: str) -> Any:
    """The t in which the family is written."""
    if family.kind == "logarithmic":
        x = sympy.log(x)
    if family.kind != "transformed":
        return (x - _number(family.centre)) / _number(family.scale)
    distribution = family.distribution
    if distribution.dist.name != "lognorm":
        raise ValueError(
            f"The trend is a polynomial in the distribution function of {name!r} "
            f"({distribution.dist.name}), for which this library has no closed form. Use "
            f"predict_trend(), or declare {name!r} by its range and fit again."
        )
    least = distribution.support()[0]
    median, upper = np.log(distribution.ppf([0.5, ndtr(1.0)]) - least)
    logarithm = sympy.log(x - _number(least))
    return sympy.erf((logarithm - _number(median)) / _number(np.sqrt(2) * (upper - median)))


def _by_level(x: Any, levels: Sequence[Any], values: Array) -> Any:
    """Code has no use for a name, so levels that are not numbers go by their positions."""
    numbers = levels if all(isinstance(level, Real) for level in levels) else range(len(levels))
    conditions = [sympy.Eq(x, _number(number)) for number in numbers][:-1]
    return sympy.Piecewise(*zip(map(_number, values), [*conditions, True], strict=True))


def _factor(inputs: InputMap, j: int, family: Family, degree: int) -> Any:
    """The function of input ``j`` that a term of that degree in it is multiplied by."""
    x = sympy.Symbol(inputs.names[j])
    if (ranks := inputs.ranks[j]) is not None:
        return _by_level(x, inputs.specs[j].levels, family.values(1.0 * ranks, degree)[degree])
    t = _argument(family, sympy.log(x) if inputs.log[j] else x, inputs.names[j])
    if family.kind == "waves":
        return sympy.sqrt(2) * sympy.cos(degree * sympy.pi * (t + 1) / 2)
    polynomial = family.polynomials(Polynomial.identity(), degree)[-1]
    return sympy.Add(*(_number(c) * t**n for n, c in enumerate(polynomial.coef)))


def _through_link(eta: Any, output: OutputMap) -> Any:
    """The mean, as ``_data/links.py`` computes it. Simplifying a long η would take minutes."""
    ends = [(output.low, 1, sympy.Max), (output.high, -1, sympy.Min)]
    bounds = [(_number(end), side, limit) for end, side, limit in ends if np.isfinite(end)]
    softness = _number(output.softness)
    if output.link == "logit":
        low, high = _number(output.low), _number(output.high)
        return low + (high - low) / (1 + sympy.exp(-eta, evaluate=False))
    if output.link == "log":
        bound, side, _ = bounds[0]
        bend = _number(np.log(output.softness))
        curved = sympy.exp(sympy.Min(side * eta, bend, evaluate=False), evaluate=False)
        straight = softness * sympy.Max(side * eta - bend, 0, evaluate=False)
        return bound + side * (curved + straight)
    mean = eta
    for bound, _, limit in bounds:
        mean = limit(mean, bound, evaluate=False)
    if output.link == "softplus":
        for bound, side, _ in bounds:
            distance = sympy.Abs(eta - bound, evaluate=False) / softness
            mean += side * softness * sympy.log(1 + sympy.exp(-distance), evaluate=False)
    return mean


def trend_expression(
    inputs: InputMap, output: OutputMap, families: Sequence[Family], terms: Array, beta: Array
) -> Any:
    """``terms`` are multi-indices over the varying inputs, and ``beta`` is on the link's scale.

    Powers stay those of the centred inputs, since multiplying them out would lose digits.
    """
    terms, beta = terms[beta != 0], beta[beta != 0]
    varying = np.flatnonzero(inputs.active).tolist()
    factors = [
        {degree: _factor(inputs, j, family, degree) for degree in set(degrees) - {0}}
        for j, family, degrees in zip(varying, families, terms.T.tolist(), strict=True)
    ]
    products = [
        sympy.Mul(_number(size), *(factors[j][degree] for j, degree in enumerate(term) if degree))
        for size, term in zip(beta, terms.tolist(), strict=True)
    ]
    return _through_link(sympy.Add(*products), output)
