"""The command that writes the catalogue and searches for its reference values."""
