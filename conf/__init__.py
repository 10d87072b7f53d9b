"""Hydra groups, one for each concern."""
