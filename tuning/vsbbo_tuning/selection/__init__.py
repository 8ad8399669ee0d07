"""From the trials to one preset, and the verdict on it."""
