"""What processes share on disk: the cache, and locks."""
