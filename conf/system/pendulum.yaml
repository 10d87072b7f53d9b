name: pendulum
description: >-
  Mechanics: state feedback that makes the textbook damped pendulum dissipative at every angle, from torque to angle.
dynamics:
  theta: omega
  omega: -g*sin(theta) - d*omega + torque
parameters: {g: 9.81, d: 0.1}
inputs: [torque]
outputs: [theta]
controller: {kind: state, bound: 100}
goal: {kind: dissipative, q: 1, r: 1}
