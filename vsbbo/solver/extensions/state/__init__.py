"""What the extensions keep between their steps, and how it is allocated."""
