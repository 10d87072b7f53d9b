# Preferential attachment: undirected links of weight 1, network.degree (4) to a node on average.
source: scale_free
