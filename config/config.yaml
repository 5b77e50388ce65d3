# The default run. Your own file is laid over this one: snakemake --configfile mine.yaml
# docs/config.md describes every key.
format_version: 1

run:
  - double_integrator
  - double_integrator_guaranteed
  - pulley
  - pulley_guaranteed
  - five_states
  - five_states_guaranteed
  - example_heated_room
  - example_rig
  - example_rig_outputs
  - example_load
  - example_level

scenarios:
  double_integrator:
    title: The paper's double integrator
    names: {states: [position, velocity], inputs: [acceleration]}
    plant:
      A: [[1, 1], [0, 1]]
      B: [[0.5], [1]]
    noise: {generators: [[0.1, 0.05], [0.05, 0.1]]}
    data: {samples: 100, inputs: normal, sampling: vertices}
    model: {method: box}
    gain: {method: given, K: [[-0.561, -1.385]]}
    states: {center: [-4, 0], generators: [[4, 0], [0, 2]]}
    inputs: {center: [0], generators: [[1]]}
    cost: {Q: [[1, 0], [0, 1]], input_l1: 0.01}
    x0: [-5, -2]
    horizon: 2
    simulation: {steps: 12}
    controllers:
      tzddpc: {indexing: paper}
      zpc: {method: zpc, enlarge: true}

  # The noise and limits that the paper's table was measured with. With the printed ones, the
  # problem is infeasible from N = 4 on.
  double_integrator_table:
    extends: double_integrator
    noise: {scale: 0.01}
    states: {generators: [[6, 0], [0, 3]]}

  # The scenarios that are safe for all time learn from uniform noise: noise on the vertices would
  # shrink the consistent set to a single point. Their closed loops meet an adversary.
  double_integrator_guaranteed:
    title: The double integrator, safe for all time
    extends: double_integrator
    data: {sampling: uniform}
    model: {method: consistent}
    horizon: 10
    # The second set-point is outside the limits.
    simulation: {steps: 60, sampling: adversarial, references: {20: [-5, 0], 40: [3, 0]}}
    controllers:
      tzddpc: {indexing: standard, terminal: true}
      zpc: null

  pulley:
    title: The pulley
    names: {states: [state 1, state 2, state 3, state 4], inputs: [input]}
    plant:
      numerator: [0.28261, 0.50666]
      denominator: [1, -1.41833, 1.58939, -1.31608, 0.88642]
    noise: {generators: [[0.1], [0.1], [0.1], [0.1]]}
    data: {samples: 400, inputs: uniform}
    gain: {method: lqr}
    states: {lower: [-1, -1, -1, -1], upper: [3, 3, 3, 3]}
    inputs: {lower: [-2], upper: [4]}
    cost:
      Q: [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
      reference: [1, 0, 0, 0]
    x0: [0, 0, 0, 0]
    horizon: 5
    simulation: {steps: 40}

  pulley_guaranteed:
    title: The pulley, safe for all time
    extends: pulley
    data: {sampling: uniform}
    model: {method: consistent}
    gain: {method: auto}
    horizon: 10
    simulation: {sampling: adversarial}
    controllers:
      tzddpc: {terminal: true}

  five_states:
    title: The five-state plant
    names: {states: [state 1, state 2, state 3, state 4, state 5], inputs: [input]}
    plant:
      continuous: true
      step: 0.05
      A:
        - [-1, -4, 0, 0, 0]
        - [4, -1, 0, 0, 0]
        - [0, 0, -3, 1, 0]
        - [0, 0, -1, -3, 0]
        - [0, 0, 0, 0, -2]
      B: [[1], [1], [1], [1], [1]]
    noise: {generators: [[0.1], [0.1], [0.1], [0.1], [0.1]]}
    data: {samples: 400, inputs: uniform}
    model: {method: unreduced}  # its box holds models that no gain stabilises: see the study
    gain: {method: lqr}
    states: {lower: [-19, 1, -19, -19, -19], upper: [21, 39, 21, 21, 21]}
    inputs: {lower: [-93], upper: [107]}
    cost:
      Q: [[0, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
      reference: [0, 2, 0, 0, 0]
    x0: [-2, 4, 3, -2.5, 5.5]
    horizon: 2
    simulation: {steps: 60}

  five_states_guaranteed:
    title: The five-state plant, safe for all time
    extends: five_states
    data: {sampling: uniform}
    model: {method: consistent}
    gain: {method: auto}
    horizon: 10
    simulation: {sampling: adversarial}
    controllers:
      tzddpc: {terminal: true}

  # Two days in steps of 15 minutes. On the second, someone asks for more than the limit.
  example_heated_room:
    title: A heated room, with a rate limit, the weather and a schedule
    names:
      states: [air (°C), walls (°C)]
      inputs: [heater (kW)]
      disturbances: [outside (°C)]
    plant:
      A: [[0.8, 0.18], [0.09, 0.9]]
      B: [[0.4], [0]]
      E: [[0.02], [0.01]]
    noise: {lower: [-0.03, -0.01], upper: [0.03, 0.01]}
    data: {samples: 600, inputs: uniform, sampling: uniform, x0: [12, 8]}
    model: {method: consistent}
    gain: {method: smallest_tube}
    states: {upper: [24, null]}
    inputs: {lower: [0], upper: [5]}
    rate: [0.5]
    disturbances: {lower: [-4], upper: [10]}
    cost: {Q: [[1, 0], [0, 0]], R: [[0.05]], rate: [[0.2]], reference: [17, 0]}
    x0: [17, 15.5]
    u0: [1.5]
    horizon: 12
    simulation:
      steps: 192
      sampling: uniform
      references: {28: [21, 0], 84: [17, 0], 124: [21, 0], 140: [26, 0], 180: [17, 0]}
      anticipate: true
      d: {0: [0], 16: [-2], 32: [2], 44: [7], 56: [9], 68: [4], 80: [1], 100: [-3], 128: [1], 148: [8], 160: [-2]}
    controllers:
      tzddpc: {terminal: true, offset_free: true, recover: true}

  example_rig:
    title: The example log of a simulated heater
    logs:
      files: [results/example_logs/run1.csv]
      validation: results/example_logs/run2.csv
      states: [T1, T2]
      inputs: [power]
      time: time
      every: 10
    states: {lower: [15, 15], upper: [55, 55]}
    inputs: {lower: [0], upper: [100]}
    cost: {Q: [[1, 0], [0, 0]], reference: [45, 0]}
    x0: [21, 21]
    horizon: 10
    simulation: {steps: 60}
    controllers:
      tzddpc: {terminal: true}

  example_rig_outputs:
    title: The example log, from its inputs and outputs
    logs:
      files: [results/example_logs/run1.csv]
      validation: results/example_logs/run2.csv
      outputs: [T1, T2]
      inputs: [power]
      time: time
    outputs: {upper: [55, 55]}
    inputs: {lower: [0], upper: [100]}
    cost: {Q: [[0.005, 0], [0, 0]], reference: [45, 0]}
    u0: [0]
    simulation: {steps: 80, references: {40: [60, 0]}}  # the second is above the limit

  example_dead_time:
    title: A plant with dead time, an inverse response and a noisy sensor
    plant: {numerator: [-4, 1], denominator: [40, 13, 1], continuous: true, step: 1, delay: 5}
    names: {outputs: [output], inputs: [input]}
    sensor_noise: [0.01]
    data: {samples: 600, hold: 15}
    outputs: {lower: [-0.5], upper: [0.5]}
    inputs: {lower: [-1], upper: [1]}
    cost: {reference: [0.3]}
    simulation: {steps: 180, references: {60: [1], 120: [-0.2]}}

  # The set-point goes beyond the limit, and then a stream that no sensor sees runs into the tank.
  example_load:
    title: A tank under a load, beside a PI controller and nominal MPC
    plant: {numerator: [2], denominator: [100, 25, 1], continuous: true, step: 1, delay: 2}
    names: {outputs: [level (m)], inputs: [pump]}
    sensor_noise: [0.01]
    data: {samples: 800, hold: 25}
    outputs: {lower: [0.2], upper: [1.4]}
    inputs: {lower: [0], upper: [1]}
    load: {lower: [0], upper: [0.3]}
    load_rate: [0.015]
    cost: {reference: [1.1]}
    u0: [0.4]
    simulation:
      steps: 240
      references: {40: [1.5], 160: [0.8]}
      load: {90: [0], 110: [0.3], 190: [0.3], 210: [0]}
    controllers:
      tzddpc: {}
      pi: {method: pi}
      mpc: {method: mpc}

  # This level never settles by itself. Its set-point goes beyond the upper limit and then the lower
  # one, and at each an outflow that no sensor sees changes the wrong way.
  example_level:
    title: A level that does not settle, under a declared outflow
    plant: {numerator: [0.02], denominator: [4, 1, 0], continuous: true, step: 1, delay: 1}
    names: {outputs: [level (m)], inputs: [inflow]}
    sensor_noise: [0.005]
    data: {samples: 600, hold: 10}
    outputs: {lower: [-0.5], upper: [0.5]}
    inputs: {lower: [-1], upper: [1]}
    input_load: {lower: [-0.3], upper: [0]}
    input_load_rate: [0.02]
    cost: {reference: [0.2]}
    u0: [0]
    simulation:
      steps: 200
      references: {40: [0.7], 110: [-0.7]}
      input_load: {10: [0], 25: [-0.3], 75: [-0.3], 90: [0], 160: [0], 175: [-0.3]}

  # The paper's plant, whose set-point is on a limit, for the comparison with the field.
  field_double_integrator:
    extends: double_integrator_guaranteed
    simulation: {steps: 30, sampling: vertices, references: null}
    controllers:
      oracle: {method: oracle}
      mpc: {method: mpc}
      spc: {method: spc}

  # Landau's flexible transmission, measured at its output by a noisy sensor. The signals are taken
  # from their steady values at the first set-point, so that R weighs the distance from those. The
  # plant starts 2 below that set-point, and the second set-point is beyond the limit.
  field_transmission:
    plant:
      numerator: [0.28261, 0.50666]
      denominator: [1, -1.41833, 1.58939, -1.31608, 0.88642]
    sensor_std: [0.2]
    data: {samples: 250, hold: 1, inputs: {lower: [-3.61], upper: [-0.15]}}
    outputs: {upper: [0.6]}
    inputs: {lower: [-4.88], upper: [1.12]}
    cost: {Q: [[1]], R: [[0.01]], rate: [[0]], reference: [0]}
    u0: [-1.8787]
    horizon: 20
    simulation: {every: 1, steps: 160, references: {80: [1]}}
    metrics: {tracking_loss: "tzddpc.metrics:tracking_loss"}
    controllers:
      tzddpc: {recover: true}
      # The limit is a soft one, as the rivals' is, and the guaranteed one is four times as far away.
      soft: {recover: true, soft: {upper: [0.6]}, outputs: {upper: [8.4]}}
      oracle: {method: oracle}
      spc: {method: spc, tune: {options.past: [4, 8, 12, 20]}}
      deepc:
        method: deepc
        tune:
          options.past: [8, 12]
          options.regulariser: [projection, norm]
          options.weight: [0.1, 1, 10, 100]

# A small version of config/comparison.yaml.
comparison:
  studies: [field_double_integrator, field_transmission]

# A study runs when its scenario does. The report finds its evidence under these names.
studies:
  paper:
    title: The paper's experiment over many seeds
    scenario: double_integrator
    seeds: 100
    batch: 100
    controllers:
      tzddpc: {horizon: 2, indexing: paper}
      tzddpc_two_ahead: {horizon: 3, indexing: paper}
      tzddpc_ten: {horizon: 10, indexing: paper}
      zpc: {method: zpc, horizon: 2}
      zpc_one_ahead: {method: zpc, horizon: 1}
      zpc_enlarged: {method: zpc, horizon: 2, enlarge: true}

  persistence:
    title: Whether feasibility persists
    scenario: double_integrator
    seeds: 50
    starts: 40
    set: {simulation.steps: 200}
    controllers:
      tzddpc: {horizon: 2, indexing: paper}

  gains:
    title: The gain syntheses
    scenario: double_integrator
    seeds: 10
    sweep:
      gain.method: [given, auto, vertex_lmi, sampled_lmi, convex_concave]
    controllers:
      tzddpc: {horizon: 2, indexing: paper}

  guarantee:
    title: Ten steps ahead with a terminal set
    scenario: double_integrator_guaranteed
    seeds: 100
    set: {simulation.steps: 200, simulation.references: null}
    controllers:
      tzddpc: {horizon: 10, terminal: true}

  model_sets:
    title: The model sets against the amount of data
    scenario: double_integrator
    seeds: 6
    starts: 25
    set: {data.sampling: uniform}
    sweep:
      data.samples: [25, 50, 100, 200]
      model.method: [box, unreduced, consistent, known]
    controllers:
      as_printed: {horizon: 2, indexing: paper}
      terminal: {horizon: 10, terminal: true}

  five_state_sets:
    title: The five-state plant with each model set
    scenario: five_states
    seeds: 5
    set: {simulation.steps: 20}
    sweep:
      model.method: [box, unreduced, consistent]

  field_transmission:
    title: Transmission
    scenario: field_transmission
    seeds: 5

  field_double_integrator:
    title: Double integrator
    scenario: field_double_integrator
    seeds: 10

  # Each set-point is on or beyond a limit, so that the state is pressed against it throughout.
  # config/endurance.yaml runs these for a million steps.
  endurance_double_integrator:
    title: Endurance on the double integrator
    scenario: double_integrator_guaranteed
    seeds: 4
    set: &endurance
      simulation.steps: 1600
      simulation.solver_failures: 0.1
      simulation.references: null
    sweep: &both_noises
      simulation.sampling: [vertices, adversarial]
    options:
      one-sided: {states: {lower: [null, -2], upper: [0, null]}}
      rate: {rate: [1.2], u0: [0], cost.rate: [[0.1]], x0: [-4, 0], gain.method: auto}
      measured:
        plant.E: [[0.02], [0.04]]
        disturbances: {lower: [-1], upper: [1]}
        x0: [-4, 0]
        gain.method: auto
      schedule: {simulation.anticipate: true, simulation.references: {1000: [-7, 0], 1500: [3, 0]}}
      offset-free: {controllers.tzddpc.offset_free: true}
      recover: {controllers.tzddpc.recover: true, x0: [1, 0.5]}

  endurance_pulley:
    title: Endurance on the pulley
    scenario: pulley_guaranteed
    seeds: 4
    set: {<<: *endurance, cost.reference: [4, 0, 0, 0]}
    sweep: *both_noises
    options:
      slanted: {states: {matrix: [[1, 0, 0, 0], [1, 1, 0, 0]], lower: [-1, null], upper: [3, 5]}}
      rate: {rate: [2], u0: [0.7], x0: [1, 1, 1, 1], cost.rate: [[0.1]]}
      measured: {plant.E: [[0.1], [0], [0], [0]], disturbances: {lower: [-1], upper: [1]}}
      schedule:
        simulation.anticipate: true
        simulation.references: {1000: [-2, 0, 0, 0], 1500: [4, 0, 0, 0]}
      offset-free: {controllers.tzddpc.offset_free: true}
      recover: {controllers.tzddpc.recover: true, x0: [6, 6, 6, 6]}

  endurance_five_states:
    title: Endurance on the five-state plant
    scenario: five_states_guaranteed
    seeds: 4
    set: {<<: *endurance, cost.reference: [0, 0, 0, 0, 0]}
    sweep: *both_noises
    options:
      one-sided: {states: {lower: [null, 1, null, null, null], upper: null}}
      rate: {rate: [20], u0: [0], cost.rate: [[0.001]]}
      measured: {plant.E: [[0], [1], [0], [0], [1]], disturbances: {lower: [-1], upper: [1]}}
      schedule:
        simulation.anticipate: true
        simulation.references: {1000: [0, 50, 0, 0, 0], 1500: [0, 0, 0, 0, 0]}
      offset-free: {controllers.tzddpc.offset_free: true}
      recover: {controllers.tzddpc.recover: true, x0: [-2, -3, 3, -2.5, 5.5]}

profile:
  horizons: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  seconds: 3
  memory_mb: 2000
