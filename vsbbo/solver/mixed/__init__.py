"""The search when some variables are integers or choices. It is compiled on its own first use."""
