"""VSBBO, a derivative-free optimiser."""
