# From a measured log to a controller. `tzddpc run` reads this file, and writes results/report.html.
format_version: 1
title: A heater, from its log
run: [heater]

scenarios:
  heater:
    logs:
      files: [run1.csv]
      validation: run2.csv  # predicted, and not learnt from
      states: [T1, T2]
      inputs: [power]
      time: time
      every: 10             # keep one sample in ten; the noise bound is estimated
    states: {lower: [15, 15], upper: [55, 55]}
    inputs: {lower: [0], upper: [100]}
    cost: {Q: [[1, 0], [0, 0]], reference: [45, 0]}  # bring T1 to 45 °C
    x0: [21, 21]
    horizon: 10
    controllers:
      safe: {terminal: true}

profile:
  horizons: []
