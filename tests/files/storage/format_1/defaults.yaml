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
  - example_rig

scenarios:
  double_integrator:
    title: The paper's double integrator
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

  double_integrator_guaranteed:
    title: The double integrator, safe for all time
    extends: double_integrator
    model: {method: consistent}
    horizon: 10
    # The second set-point is outside the limits.
    simulation: {steps: 60, references: {20: [-5, 0], 40: [3, 0]}}
    controllers:
      tzddpc: {indexing: standard, terminal: true}
      zpc: null

  pulley:
    title: The pulley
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
    model: {method: consistent}
    gain: {method: auto}
    horizon: 10
    controllers:
      tzddpc: {terminal: true}

  five_states:
    title: The five-state plant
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
    model: {method: consistent}
    gain: {method: auto}
    horizon: 10
    controllers:
      tzddpc: {terminal: true}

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

# A study runs when its scenario does. The report finds its evidence under these names.
studies:
  paper:
    title: The paper's experiment over many seeds
    scenario: double_integrator
    seeds: 100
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
    # With noise on the vertices, the consistent set is a single point. Uniform noise is harder.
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

  # Each set-point is on or beyond a limit, so that the state is pressed against it throughout.
  endurance_double_integrator:
    title: Endurance on the double integrator
    scenario: double_integrator_guaranteed
    seeds: 10
    set: &endurance
      simulation.steps: 17000
      simulation.solver_failures: 0.1
      simulation.references: null
      data.sampling: uniform
    sweep: &both_noises
      simulation.sampling: [vertices, adversarial]

  endurance_pulley:
    title: Endurance on the pulley
    scenario: pulley_guaranteed
    seeds: 10
    set: {<<: *endurance, cost.reference: [4, 0, 0, 0]}
    sweep: *both_noises

  endurance_five_states:
    title: Endurance on the five-state plant
    scenario: five_states_guaranteed
    seeds: 10
    set: {<<: *endurance, cost.reference: [0, 0, 0, 0, 0]}
    sweep: *both_noises

profile:
  horizons: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  seconds: 3
  memory_mb: 2000
  repeats: 1
