"""Evaluations as data: the table that a result gives, and the earlier ones that `known` takes."""
