"""One run on a user's objective: `minimize`, `scipy_method` and `Optimizer`."""
