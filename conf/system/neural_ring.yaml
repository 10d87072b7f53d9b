name: neural_ring
description: >-
  Neural networks: a ring of six saturating cells that excite or inhibit their neighbours, made for kmono. Its six
  nonlinear terms are kept as a center and directions, not as 64 vertices.
dynamics:
  v1: -v1 + w*tanh(v6) + w*tanh(v2)
  v2: -v2 + w*tanh(v1) - w*tanh(v3)
  v3: -v3 - w*tanh(v2) + w*tanh(v4)
  v4: -v4 + w*tanh(v3) - w*tanh(v5)
  v5: -v5 - w*tanh(v4) + w*tanh(v6)
  v6: -v6 + w*tanh(v5) + w*tanh(v1)
parameters: {w: 0.4}
goal: {kind: monotone_contracting, optimize: rate}
