"""Forecasts: responses whose runs continue an observed one."""
