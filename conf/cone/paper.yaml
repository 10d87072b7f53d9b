# The cone that Kawano and Forni start from.
start: paper
