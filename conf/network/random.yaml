# Random directed links, network.degree (10) into a node on average, with weights uniform in [0, 1/degree].
source: random
