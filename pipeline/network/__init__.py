"""The network theorems: supply rates, scalings and modular design."""
