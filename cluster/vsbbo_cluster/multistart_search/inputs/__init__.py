"""What a search is asked to do: its objective, its settings and its coordinates."""
