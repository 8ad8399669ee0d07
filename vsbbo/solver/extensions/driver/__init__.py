"""The loops that decide which method runs next. Only they see the state of all methods."""
