# From a measured log to a controller. `tzddpc run` reads this file, and writes results/report.html.
format_version: 1
title: A heater, from its log
run: [heater]

scenarios:
  heater:
    logs:
      files: [run1.csv]
      validation: run2.csv  # predicted, and not fitted
      outputs: [T1, T2]
      inputs: [power]
      time: time
    outputs: {upper: [55, 55]}
    inputs: {lower: [0], upper: [100]}
    cost: {Q: [[0.005, 0], [0, 0]], reference: [45, 0]}  # bring T1 to 45 °C, whatever T2 does
    u0: [0]                                              # the closed loops start cold
    simulation: {steps: 80, references: {40: [60, 0]}}   # and then ask for more than the limit
    controllers:
      safe: {}

export:
  heater: {scenario: heater, controller: safe}  # as C, in results/heater/c/heater

profile:
  horizons: []
