"""Sparse linear programs and the back ends that solve them."""
