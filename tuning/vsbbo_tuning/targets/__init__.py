"""A program or a function that is tuned over instances, for its value or its CPU time."""
