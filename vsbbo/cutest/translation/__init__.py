"""From S2MPJ's Python source to machine code: setup → formulas → circuit → kernels."""
