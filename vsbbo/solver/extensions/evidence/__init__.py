"""What a run tries before it claims convergence, and the methods for what it finds."""
