"""Multistart: a global search made of many local runs."""
