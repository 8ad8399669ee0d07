"""What a study is, worked out from its config: the cases, the search space and the storage's URL."""
