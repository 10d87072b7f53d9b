# Each node is linked to its two neighbours with weight 1; with network.directed=true, to the next one only.
source: ring
