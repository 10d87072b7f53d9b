# Weights, or a network file, from network.path.
source: file
