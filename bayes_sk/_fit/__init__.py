"""The settings, the record of a fit, its cross-validation, and predictions from it."""
