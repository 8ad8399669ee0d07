"""The trials, kept in an Optuna study."""
