"""Evaluate the points of a round at the same time: in processes, on threads, or through a user's map."""
