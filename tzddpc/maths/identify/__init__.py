"""From a log of inputs and outputs to a model with a bound on its error.

The logs become `Records`, less what `frozen.py` marks. `updates.py` finds a slow sensor's readings.
Then, in `choose.py`:

1. A `Search` moves the poles and delays of a `Basis`, and a `Regression` solves for all that is
   linear. `score.py` compares the fits. `inputs_only.py` runs the search under each kind of offset
   (`offsets.py`), load (`periodic.py`) and start, and picks the step.
2. `settling.py` decides whether that model can be trusted. If not, `with_outputs.py` searches again
   with filters on the outputs, and chooses among the results by `loop_tube.py`.
3. A `FittedModel` is bounded by `drift.py` if its offset follows the plant, or else by `bound.py`.
4. `intervals.py` works out what the log leaves open of the responses.

Last, `same_row.py` doubts the log's timing, `held_out.py` tests the model, `slower.py` bounds it
for slower offsets, and `verdict.py` and `experiment.py` put it into words. Safety rests on steps 2
and 3, on `Coefficients` and the `Memory`, and on no load being taken for a mode. Otherwise the
search can only make the tube wider or narrower.

Throughout, a log has p outputs y, m inputs u and q measured disturbances d, and v = [u; d]. A model
is y = θ φ + b + ε, with the regressors φ, the offset b and the error ε. λ is the share of ε that b
takes up. *Normalised* is about a signal's mean, in units of half its range.
"""
