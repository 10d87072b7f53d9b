# Kawano and Forni's network: 100 nodes, every weight uniform in [0, 1/100]. Their node is system=network_spring.
source: random
size: 100
degree: 100
