"""The conditions in floating point, the LP for a given cone, and rounding."""
