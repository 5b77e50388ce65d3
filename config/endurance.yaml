# The endurance studies at full length: 1,020,000 steps.
format_version: 1
run: [double_integrator_guaranteed, pulley_guaranteed, five_states_guaranteed]
run_studies: [endurance_double_integrator, endurance_pulley, endurance_five_states]

studies:
  endurance_double_integrator: &long {seeds: 20, set: {simulation.steps: 8500}}
  endurance_pulley: *long
  endurance_five_states: *long

profile:
  horizons: []
