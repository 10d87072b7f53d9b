name: cascade
description: >-
  Compartments: the L1 gain from the inflow of two stages in series to their total content. The data are from Briat.
A: "[-0.9 0; 0.5 -0.6]"
B: [1, 0]
C: [1, 1]
goal: {kind: dissipative, optimize: gain}
