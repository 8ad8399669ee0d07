"""An evolution strategy, which the restarts, the evidence and the averaging all use."""
