"""The algorithm, in Numba. Imported only when the cache holds no machine code for it."""
