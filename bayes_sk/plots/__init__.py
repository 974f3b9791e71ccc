"""Figures on Matplotlib. Each takes a fitted estimator or a posterior, and returns its axes."""

from ._contour import plot_contour, plot_surfaces
from ._curves import plot_curve, plot_forecast, plot_held_out
from ._decisions import (
    plot_comparison,
    plot_information,
    plot_optimum,
    plot_plan,
    plot_regret,
    plot_threshold,
    plot_trade_off,
)
from ._inferred import plot_inferred, plot_pairs, plot_predictive
from ._response import plot_bands, plot_fit, plot_noise
from ._terms import plot_inclusion, plot_path, plot_sobol
from ._validation import plot_calibration, plot_loo

__all__ = [
    "plot_bands",
    "plot_calibration",
    "plot_comparison",
    "plot_contour",
    "plot_curve",
    "plot_fit",
    "plot_forecast",
    "plot_held_out",
    "plot_inclusion",
    "plot_inferred",
    "plot_information",
    "plot_loo",
    "plot_noise",
    "plot_optimum",
    "plot_pairs",
    "plot_path",
    "plot_plan",
    "plot_predictive",
    "plot_regret",
    "plot_sobol",
    "plot_surfaces",
    "plot_threshold",
    "plot_trade_off",
]
