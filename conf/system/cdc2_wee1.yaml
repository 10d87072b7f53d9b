name: cdc2_wee1
description: >-
  Cell biology: two proteins that inhibit each other. The switch is bistable, so it cannot contract, but it is
  monotone on the unit box. The model is from Angeli, Ferrell and Sontag.
dynamics:
  cdc2: 1 - cdc2 - 200*cdc2*wee1^4/(30 + wee1^4)
  wee1: 1 - wee1 - 10*wee1*cdc2^4/(1 + cdc2^4)
domain: {cdc2: [0, 1], wee1: [0, 1]}
goal: {kind: monotone}
