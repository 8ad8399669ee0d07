"""What every kind of run shares: a minimisation, a multistart, a campaign and a study."""
