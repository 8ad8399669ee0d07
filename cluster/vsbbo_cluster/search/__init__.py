"""Former paths of `multistart_search`, which installed entry points and pickled results still name."""
