"""Quasi-Newton steps on difference gradients."""
