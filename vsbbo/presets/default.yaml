format: 1
base: paper
