"""The trials, kept in Optuna studies: resuming, and going on after an upgrade."""
