"""The algorithm of Kimiaei and Neumaier, under the paper's numbers. docs/algorithm.md has the map."""
