# The comparison with the field. docs/comparison.md gives its results.
# A study of your own method takes these scenarios, and adds one controller to each.
format_version: 1
title: Data-driven predictive controllers on equal terms
run: []
profile: {horizons: []}

comparison:
  studies:
    - field_double_integrator
    - field_four_tanks
    - field_transmission
    - field_third_order
    - field_reactor
    - field_tanks
    - field_heater
    - field_car
    - field_exchanger

scenarios:
  field_double_integrator:
    controllers:
      zpc: {method: zpc, tune: {horizon: [1, 2, 3]}}
      minmax: {method: minmax, horizon: 2}
      spc_margin: {method: spc, options: {margin: 3}}
      deepc:
        method: deepc
        tune: {options.regulariser: [projection, norm], options.weight: [0.1, 1, 10, 100, 1000]}

  field_transmission:
    controllers:
      mpc: {method: mpc, tune: {options.bias_gain: [0.01, 0.03, 0.1, 0.3]}}
      spc_margin: {method: spc, options: {margin: 3}, tune: {options.past: [4, 8, 12, 20]}}
      deepc: {tune: {options.weight: [0.1, 1, 10, 100, 1000]}}

  # Berberich, Köhler, Müller and Allgöwer, IEEE TAC 66, 2021, with a limit added. As in the
  # transmission, the signals are taken from their steady values at the first set-point.
  field_four_tanks:
    extends: field_transmission
    plant:
      A: [[0.921, 0, 0.041, 0], [0, 0.918, 0, 0.033], [0, 0, 0.924, 0], [0, 0, 0, 0.937]]
      B: [[0.017, 0.001], [0.001, 0.023], [0, 0.061], [0.072, 0]]
      C: [[1, 0, 0, 0], [0, 1, 0, 0]]
    sensor_std: [0.0012, 0.0012]
    data: {samples: 400, inputs: {lower: [-2.04, -1.99], upper: [-0.04, 0.01]}}
    outputs: {upper: [0.195, null]}
    inputs: {lower: [-5.04, -4.99], upper: [2.96, 3.01]}
    cost:
      Q: [[3, 0], [0, 3]]
      R: [[0.01, 0], [0, 0.01]]
      rate: [[0, 0], [0, 0]]
      reference: [0, 0]
    u0: [-1.0414, -0.9923]
    horizon: 30
    simulation: {steps: 300, references: {80: null, 150: [0.325, 0.385]}}
    controllers:
      soft: {soft: {upper: [0.195, null]}, outputs: {upper: [2.73, null]}}
      deepc: {tune: {options.weight: [0.001, 0.01, 0.1, 1, 10]}}

  # Mattsson, Bonassi, Breschi and Schön, arXiv 2403.05860, likewise.
  field_third_order:
    extends: field_transmission
    plant:
      A: [[1.2, -0.6, -0.4], [0.5, 0, 0], [0, 0.5, 0]]
      B: [[1], [0], [0]]
      C: [[0.5, -0.8, 0.4]]
    sensor_std: [0.1]
    data: {samples: 1000, inputs: {lower: [-1.79], upper: [0.29]}}
    outputs: {upper: [0.225]}
    inputs: {lower: [-2.75], upper: [1.25]}
    cost: {R: [[0.1]]}
    u0: [-0.75]
    horizon: 30
    simulation: {references: {80: [0.375]}}
    controllers:
      soft: {soft: {upper: [0.225]}, outputs: {upper: [3.15]}}
      deepc: {tune: {options.past: [12, 20]}}

  # Nonlinear plants. Each is logged without a load. In the closed loop, the set-point goes beyond
  # the limit, a load arrives, the set-point comes back, and the load leaves. `declared` is told 1.2
  # times the load's effect and rate at the usual input, and `tzddpc` is told nothing of it. Nor is
  # `soft`, which takes the limits as soft ones, and guarantees others that are a span further out.
  field_reactor:
    plant: {source: "tzddpc.plants:Reactor", options: {load: {320: 1, 640: 0}}}
    sensor_std: [0.045]
    data: {samples: 2000, hold: [5, 40]}
    outputs: {lower: [311], upper: [320]}
    inputs: {lower: [285], upper: [300]}
    cost: {Q: [[0.0494]], R: [[0]], rate: [[0.000178]], reference: [317.3]}
    u0: [292.5]
    simulation: {every: 1, steps: 800, references: {160: [321.8], 480: [314.6]}}
    <<: &process
      metrics:
        gap: "tzddpc.metrics:gap"
        error: "tzddpc.metrics:error"
        offset: "tzddpc.metrics:offset"
    controllers:
      <<: &usual
        tzddpc: {recover: true}
        pi: {method: pi, options: {every: 1}}
        # The rivals that keep a margin are tuned to keep the limits, and the others for their loss.
        mpc: {method: mpc, tune: {options.bias_gain: [0.1, 0.3, 0.6, 1]}, tune_by: [beyond, loss]}
        spc:
          method: spc
          tune: &under_a_load {options.past: [5, 10, 20], options.offset: [constant, following]}
        spc_margin: {method: spc, options: {margin: 3}, tune: *under_a_load, tune_by: [beyond, loss]}
        deepc:
          method: deepc
          options: {past: 10}
          tune:
            options.offset: [constant, following]
            options.regulariser: [projection, norm]
            options.weight: [1, 30, 1000]
      declared: {recover: true, load: {lower: [0], upper: [3.06]}, load_rate: [0.286]}
      soft:
        recover: true
        soft: {lower: [311], upper: [320]}
        outputs: {lower: [302], upper: [329]}

  field_tanks:
    <<: *process
    plant: {source: "tzddpc.plants:FourTanks", options: {load: {400: 1, 800: 0}}}
    sensor_std: [0.035, 0.035]
    data: {samples: 2000, hold: [6, 50]}
    outputs: {lower: [9, 9], upper: [16, 16]}
    inputs: {lower: [2, 2], upper: [4, 4]}
    cost: {Q: [[0.0816, 0], [0, 0.0816]], R: [[0, 0], [0, 0]], rate: [[0.01, 0], [0, 0.01]], reference: [13.9, 12.5]}
    u0: [3.0, 3.0]
    simulation: {every: 1, steps: 1000, references: {200: [17.4, 12.5], 600: [11.8, 12.5]}}
    controllers:
      <<: *usual
      declared: {recover: true, load: {lower: [0, 0], upper: [2.8, 0]}, load_rate: [0.206, 0]}
      soft:
        recover: true
        soft: {lower: [9, 9], upper: [16, 16]}
        outputs: {lower: [2, 2], upper: [23, 23]}

  field_heater:
    <<: *process
    plant: {source: "tzddpc.plants:Heater", options: {load: {480: 1, 960: 0}}}
    sensor_std: [0.115]
    data: {samples: 2000, hold: [7, 60]}
    outputs: {lower: [35], upper: [58]}
    inputs: {lower: [0], upper: [100]}
    cost: {Q: [[0.00756]], R: [[0]], rate: [[0.000004]], reference: [51.1]}
    u0: [50]
    simulation: {every: 1, steps: 1200, references: {240: [62.6], 720: [44.2]}}
    controllers:
      <<: *usual
      declared: {recover: true, load: {lower: [0], upper: [8.74]}, load_rate: [0.354]}
      soft:
        recover: true
        soft: {lower: [35], upper: [58]}
        outputs: {lower: [12], upper: [81]}

  field_car:
    <<: *process
    plant: {source: "tzddpc.plants:Car", options: {load: {480: 1, 960: 0}}}
    sensor_std: [0.05]
    data: {samples: 2000, hold: [7, 60]}
    outputs: {lower: [17], upper: [27]}
    inputs: {lower: [0.11], upper: [0.28]}
    cost: {Q: [[0.04]], R: [[0]], rate: [[1.38]], reference: [24.0]}
    u0: [0.195]
    simulation: {every: 1, steps: 1200, references: {240: [29.0], 720: [21.0]}}
    controllers:
      <<: *usual
      declared: {recover: true, load: {lower: [0], upper: [4.29]}, load_rate: [0.286]}
      soft:
        recover: true
        soft: {lower: [17], upper: [27]}
        outputs: {lower: [7], upper: [37]}

  field_exchanger:
    <<: *process
    plant: {source: "tzddpc.plants:Exchanger", options: {load: {400: 1, 800: 0}}}
    sensor_std: [0.06]
    data: {samples: 2000, hold: [6, 50]}
    outputs: {lower: [50], upper: [62]}
    inputs: {lower: [0.1], upper: [0.6]}
    cost: {Q: [[0.0278]], R: [[0]], rate: [[0.16]], reference: [58.4]}
    u0: [0.35]
    simulation: {every: 1, steps: 1000, references: {200: [64.4], 600: [54.8]}}
    controllers:
      <<: *usual
      declared: {recover: true, load: {lower: [0], upper: [5.05]}, load_rate: [0.644]}
      soft:
        recover: true
        soft: {lower: [50], upper: [62]}
        outputs: {lower: [38], upper: [74]}

studies:
  field_double_integrator: {seeds: 10}
  field_four_tanks: {title: Four tanks, scenario: field_four_tanks, seeds: 10}
  field_transmission: {seeds: 10}
  field_third_order: {title: Third order, scenario: field_third_order, seeds: 10}
  field_reactor: {title: Reactor, scenario: field_reactor, seeds: 5, reference: mpc}
  field_tanks: {title: Nonlinear four tanks, scenario: field_tanks, seeds: 5, reference: mpc}
  field_heater: {title: Heater, scenario: field_heater, seeds: 5, reference: mpc}
  field_car: {title: Car, scenario: field_car, seeds: 5, reference: mpc}
  field_exchanger: {title: Exchanger, scenario: field_exchanger, seeds: 5, reference: mpc}
