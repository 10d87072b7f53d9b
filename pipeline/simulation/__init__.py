"""Trajectories, and checks of a certificate along them."""
