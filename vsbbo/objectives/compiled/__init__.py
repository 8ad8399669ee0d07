"""Adapters that let the gate call a user's compiled function without entering Python."""
