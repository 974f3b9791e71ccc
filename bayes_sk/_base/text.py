"""Names and numbers in messages, summaries and titles."""

import math


def default_names(count: int) -> list[str]:
    """What inputs are called when the user has not named them."""
    return [f"x{j}" for j in range(count)]


def within(value: float, span: float, digits: int = 4) -> str:
    """Show a value that lies in a range of width ``span``, however far that is from zero."""
    if abs(value) > span > 0:
        digits = min(digits + math.ceil(math.log10(abs(value) / span)), 15)
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def interval(low: float, high: float, span: float | None = None, digits: int = 6) -> str:
    span = high - low if span is None else span
    return f"[{within(low, span, digits)}, {within(high, span, digits)}]"
