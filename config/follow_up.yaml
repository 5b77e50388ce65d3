# A study of the method in mine.py. `tzddpc run` reads this file, runs the code that it names, and
# writes results/report.html. The project's docs/follow-up.md goes through it.
format_version: 1
title: My method beside the field's
run: [cart]

scenarios:
  cart:
    plant: {A: [[1, 0.1], [0, 0.9]], B: [[0.005], [0.1]]}
    noise: {lower: [-0.005, -0.005], upper: [0.005, 0.005]}
    data: {samples: 200, inputs: uniform, sampling: uniform}
    model: {method: consistent}
    names: {states: [position, speed], inputs: [force]}
    states: {lower: [-1, -2], upper: [1, 2]}
    inputs: {lower: [-2], upper: [2]}
    cost: {Q: [[1, 0], [0, 0.1]], R: [[0.01]], reference: [1, 0]}  # on the limit
    x0: [0.5, 0]
    horizon: 10
    simulation: {steps: 60, sampling: uniform}
    controllers:
      mine: {method: "mine.py:Mine", options: {margin: 2}}
      tzddpc: {terminal: true}
      spc: {method: spc}
      oracle: {method: oracle}

studies:
  field: {title: The cart, scenario: cart, seeds: 20}
  margins: {scenario: cart, seeds: 20, sweep: {controllers.mine.options.margin: [0, 2, 4]}}

comparison:
  studies: [field]

# Cells in the table of time and memory, beside those of the paper's methods.
profile:
  scenario: cart
  controllers: [mine]
  horizons: [5]
  k0: []
  formulations: [compact]
  speed_steps: 0
