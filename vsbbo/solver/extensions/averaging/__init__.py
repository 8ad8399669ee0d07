"""Minimisation of the mean of a noisy objective."""
