name: stirred_tank
description: >-
  Process control: an exothermic stirred tank, held at its unstable middle steady state by the coolant's temperature.
  The model is from Seborg, Edgar and Mellichamp. Concentration is in mol/L, temperatures in K and time in minutes.
definitions:
  k: k0*exp(-EoverR/T)
dynamics:
  Ca: q/V*(Caf - Ca) - k*Ca
  T: q/V*(Tf - T) - dH/(rho*Cp)*k*Ca + UA/(V*rho*Cp)*(Tc - T)
parameters: {q: 100, V: 100, k0: 7.2e+10, EoverR: 8750, Tf: 350, Caf: 1, dH: -50000, rho: 1000, Cp: 0.239, UA: 50000}
inputs: [Tc]
operating_point: {T: 350}
domain: {Ca: [0.4, 0.6], T: [345, 355], Tc: [270, 330]}
controller: {kind: state}
goal: {kind: contracting, min_rate: 0.5, optimize: region}
