"""Choose which runs start and go on, and with how many evaluations."""
