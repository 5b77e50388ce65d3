# Every rule, in a minute or two.
format_version: 1
run: [double_integrator, example_heated_room, example_rig, example_load]
run_studies: [paper, model_sets]

comparison:
  studies: [field_transmission]

scenarios:
  example_load:
    tuning: {seeds: 1}
    controllers:
      spc: {method: spc, tune: {options.offset: [constant, following]}}

studies:
  field_transmission:
    seeds: 1
    set: {tuning.seeds: 1, controllers.deepc: null}
  paper: {seeds: 6}
  model_sets:
    seeds: 2
    starts: 10
    sweep: {data.samples: [50, 100], model.method: [consistent]}

export:
  thermostat: {scenario: example_heated_room, controller: tzddpc}

profile:
  horizons: [1, 2]
  k0: [1]
  speed_steps: 25
