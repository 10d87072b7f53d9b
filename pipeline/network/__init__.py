"""Weights, supply rates and the network theorems."""
