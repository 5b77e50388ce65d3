# A tzddpc config. `tzddpc run` lays it over the defaults, and writes results/report.html.
# The project's docs/config.md describes every key.
format_version: 1
title: My study

# The scenarios to run. These are defined already: double_integrator (the paper's), pulley and
# five_states, each also with the suffix _guaranteed. Reusing such a name changes that scenario.
run: [my_plant]

scenarios:
  my_plant:
    # The true plant, which only generates data and is simulated. For continuous time, add
    # `continuous: true` and `step`. For a transfer function, give `numerator` and `denominator`.
    plant:
      A: [[1, 0.1], [0, 0.95]]
      B: [[0.005], [0.1]]
    # A set is a box, or a zonotope with `center` and `generators` (one a column).
    noise: {lower: [-0.005, -0.005], upper: [0.005, 0.005]}
    data: {samples: 200, inputs: uniform, sampling: uniform}
    model: {method: consistent}  # or the paper's: box, unreduced

    # For a rig's log, `tzddpc init --log` writes a better start. If its columns are the whole
    # state, replace the four keys above with:
    # logs:
    #   files: [run1.csv]
    #   states: [position, speed]
    #   inputs: [force]
    #   time: t

    states: {lower: [-2, -1], upper: [2, 1]}
    inputs: {lower: [-2], upper: [2]}
    cost:
      Q: [[1, 0], [0, 0.1]]
      R: [[0.01]]
      reference: [1.5, 0]
    x0: [-1, 0]
    horizon: 10
    simulation: {steps: 80, sampling: adversarial}  # or: vertices, uniform
    controllers:
      safe: {terminal: true}  # once it has started, it always has a safe input
      # baseline: {method: zpc}

# Monte Carlo over seeds, at every combination of the swept values.
studies:
  my_sweep:
    scenario: my_plant
    seeds: 20
    sweep:
      noise.scale: [1, 2, 4]

# Controllers to write as C, by their name there.
# export:
#   my_controller: {scenario: my_plant, controller: safe}

# The paper's table of time and memory. List horizons to turn it on.
profile:
  horizons: []
