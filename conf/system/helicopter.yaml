name: helicopter
description: >-
  Flight control: an unstable helicopter with two inputs and one measurement, under static output feedback. The
  plant is HE1 of COMPleib.
A:
  - [-0.0366, 0.0271, 0.0188, -0.4555]
  - [0.0482, -1.01, 0.0024, -4.0208]
  - [0.1002, 0.3681, -0.707, 1.42]
  - [0, 0, 1, 0]
B:
  - [0.4422, 0.1761]
  - [3.5446, -7.5922]
  - [-5.52, 4.49]
  - [0, 0]
C: [0, 1, 0, 0]
controller: {kind: output, bound: 100}
goal: {kind: monotone_contracting}
