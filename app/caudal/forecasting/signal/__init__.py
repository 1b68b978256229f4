"""SSA, wavelets and shrinkage."""
