"""The stages, from a system file to a checked and reported certificate."""
