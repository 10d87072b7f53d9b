"""Operating points, domains and invariant sets, in floating point. Nothing here proves."""
