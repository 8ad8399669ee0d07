"""What `default` adds to the paper. Each part has a switch; see docs/methods/default-solver.md.

Each package is one method, and declares what it keeps in its `state.py`. A kernel takes the `Context` that
all methods share, and the state that it works on. Only `driver/` takes the whole `ExtendedSearch`.

Each constant says where it comes from. "Fitted" means on CUTEst's train and validation families and
the design halves of benchmarks/hard; a "guard" only keeps the arithmetic or a loop within limits.
"""
