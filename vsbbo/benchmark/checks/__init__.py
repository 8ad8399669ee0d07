"""Find out by evaluating whether a user's problem or solver is still the one that made the stored runs."""
