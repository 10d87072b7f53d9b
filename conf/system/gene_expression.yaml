name: gene_expression
description: >-
  Synthetic biology: the peak gain from transcription to protein, with every rate uncertain by half. The model is
  from Briat.
dynamics:
  mrna: -gr*mrna + u
  protein: kp*mrna - gp*protein
parameters: {gr: [0.5, 1.5], kp: [1, 3], gp: [0.5, 1.5]}
inputs: [u]
outputs: [protein]
goal: {kind: dissipative, form: max, optimize: gain}
