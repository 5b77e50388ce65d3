"""Control from measured outputs: a tracker proposes an input, and a safety filter keeps it safe.

All signals here are normalised: about the log's mean, in units of half the log's range.

Building goes from `OutputSettings` to `Dynamics` (the model as one linear system), `Assumptions`,
a `TubeLoop` under the best gain, an `OutputTube` and two `Problem`s. Then, at each step:

1. The `Observer` takes in the reading, tests the assumptions, and keeps a bound on the error of
   its own memory.
2. The `OutputPlanner` has `Tracking` propose an input, and the safety filter make it safe; or
   else it follows the stored plan. The tracker has the `Smoother`'s estimate of the load, and with
   soft limits or prices it is one stage of three, which `goals/` walks through.
3. The `Guard` holds the input to its limits. The step is guaranteed only if that is still the
   input which was checked.

Without a plan, the tracker heads for a steady state that `Resting` leaves room round. `Reach`
says where the outputs can rest, and `reasons.py` why a step is not guaranteed.

Safety rests on `tube/`, `safety.py`, the `Observer` and the check in `solver.py`. The tracker
cannot break it.
"""
