"""Parameter tuning with Optuna."""
