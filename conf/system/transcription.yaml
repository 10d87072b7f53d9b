name: transcription
description: >-
  Chemical kinetics: a transcription factor x binds a promoter into the complex y, by mass action. The model is
  from Russo, di Bernardo and Sontag.
dynamics:
  x: -d*x + k1*y - k2*(total - y)*x
  y: -k1*y + k2*(total - y)*x
parameters: {d: 1, k1: 0.5, k2: 5, total: 1}
domain: {x: [0, 20], y: [0, 1]}
goal: {kind: monotone_contracting}
