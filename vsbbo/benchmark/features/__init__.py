"""Problem features, such as noise and rotation, and the variants that combine them."""
