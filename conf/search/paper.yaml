# Kawano and Forni's Algorithms 1 and 2, as the baseline.
method: paper
