"""What compiled code stands on: C structs, the objective's calling convention, cached machine code."""
