# What Russo and Proutiere report in arXiv 2209.03500, in our words.

# Table 1, for N = 1 to 10. Null is a cell over 40 minutes or 35 GB.
minutes:
  zpc: [0.02, 1.02, null, null, null, null, null, null, null, null]
  tzddpc: [0.09, 0.13, 0.26, 1.99, 27.65, null, null, null, null, null]
  tzddpc_k0_2: [0.09, 0.13, 0.25, 1.87, 12.58, null, null, null, null, null]
  tzddpc_k0_1: [0.09, 0.13, 0.25, 1.25, 2.2, 3.21, 4.16, 5.14, 6.15, 7.16]
megabytes:
  zpc: [32, 1221, 34602, null, null, null, null, null, null, null]
  tzddpc: [24, 67, 198, 2128, 30081, null, null, null, null, null]
  tzddpc_k0_2: [22, 56, 195, 1949, 12122, null, null, null, null, null]
  tzddpc_k0_1: [23, 57, 195, 1173, 2153, 3113, 4073, 5076, 6034, 6993]

# The example, as a scenario, with the controllers that the verdicts compare. A study or a profile
# that differs from it gets no verdict.
example:
  plant: {A: [[1, 1], [0, 1]], B: [[0.5], [1]]}
  noise: {generators: [[0.1, 0.05], [0.05, 0.1]]}
  data: {samples: 100, inputs: normal, sampling: vertices}
  model: {method: box}
  gain: {method: given, K: [[-0.561, -1.385]], epsilon: 0.01, delta: 0.00001}
  states: {center: [-4, 0], generators: [[4, 0], [0, 2]]}
  inputs: {center: [0], generators: [[1]]}
  cost: {Q: [[1, 0], [0, 1]], input_l1: 0.01}
  x0: [-5, -2]
  simulation: {steps: 12, sampling: vertices}
  controllers:
    tzddpc: {horizon: 2, indexing: paper}
    tzddpc_two_ahead: {horizon: 3, indexing: paper}
    zpc: {method: zpc, horizon: 2}
    zpc_one_ahead: {method: zpc, horizon: 1}
    zpc_enlarged: {method: zpc, horizon: 2, enlarge: true}

# What differs in the problem behind Table 1.
table:
  noise: {scale: 0.01}
  states: {generators: [[6, 0], [0, 3]]}

# A claim's `question` stands in its place where it is measured on another example.
claims:
  holds_truth:
    name: M_D holds the true plant
    question: Does the model set hold the true plant?
    published: Always, by Lemma 1.
  holds_unstable:
    name: M_D holds unstable plants
    question: Does it hold unstable plants?
    published: Yes, on the example.
  gain_verifies:
    name: The printed K passes verification
    question: Does the gain pass verification?
    published: At ε = 0.01 and δ = 0.00001.
  keeps_constraints:
    name: TZ-DDPC keeps the constraints
    question: Does TZ-DDPC keep the constraints?
    published: In one run of 12 steps at N = 2.
  zpc_infeasible:
    name: ZPC is infeasible within the printed limits
    question: Is ZPC feasible within the limits?
    published: In one run at N = 2.
  zpc_room:
    name: ZPC needs about 25% more room
    question: How much more room does ZPC need?
    published: In one run at N = 2.
  equal_look_ahead:
    name: TZ-DDPC's advantage holds at equal look-ahead
    question: How do they compare at equal look-ahead?
    published: The same N for both is called a fair comparison.
  feasibility_persists:
    name: Feasibility persists
    question: Does feasibility persist?
    published: At every step, provided that every start in Z_x is feasible.
  exponential_growth:
    name: Time and memory grow exponentially with N
    question: How do time and memory grow with N?
    published: 28 minutes and 30 GB at N = 5, 14 times those at N = 4.
  zpc_scales_worse:
    name: ZPC copes with shorter horizons than TZ-DDPC
    question: Which method copes with longer horizons?
    published: ZPC reaches N = 2, and TZ-DDPC N = 5.
  k0_scales:
    name: k0 = 1 reaches longer horizons
    question: Does k0 = 1 reach longer horizons?
    published: N = 10 in 7 minutes and 7 GB.
