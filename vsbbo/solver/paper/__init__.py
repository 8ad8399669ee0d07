"""The algorithm of Kimiaei and Neumaier, under the paper's numbers. See docs/methods/algorithm.md."""
