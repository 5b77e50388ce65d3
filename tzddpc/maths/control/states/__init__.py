"""Controllers that measure the whole state: TZ-DDPC, ZPC and min-max.

Building goes from a `Definition` (the user's arguments) to a `System` (the state with its memory,
the limits as rows, the units), a `Design` (the tube), a `Program` (constant matrices) and a
`Backend`. Then, at each step in `controller.py`:

1. The `Monitor` tests the measurement against the last prediction.
2. `Design.parameters` gives θ, which is all that changes in the problem.
3. The `Planner` asks a backend, and the `Checker` tests its answer against the exact constraints.
4. Without a checked answer, the stored `Plan` moves on a step. Without that, `Recovery` steers or
   the step raises.
5. The `Guard` holds the input to its limits, and `Running` is replaced whole.

In the formulas, x̄ and ū are the nominal plan, e = x − x̄ is the error, and z is a state with its
input. The solver's variables are y, of which the decisions v fix the rest, and w = [y; θ].

Safety rests on the tube, the rows of `Program`, the `Checker` and the `Guard`. Solvers and costs
cannot break it.
"""
