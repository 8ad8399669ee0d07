"""Keep every value, and resume from them under the same schedule or another."""
