"""Making runs on the workers, with no knowledge of scores."""
