"""Every kind of record in a model file, with the names of its fields there."""

from . import curves, fit, noise

KINDS = fit.KINDS | noise.KINDS | curves.KINDS
