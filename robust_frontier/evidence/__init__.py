"""Backtests and studies: what the plans of a `Solver` come to on real and on simulated returns."""
