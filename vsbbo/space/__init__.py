"""Where a search may go: starts and bounds, named variables, and the coordinates that the solver sees."""
