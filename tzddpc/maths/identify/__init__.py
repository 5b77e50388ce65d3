"""From a log of inputs and outputs to a model with a bound on its error.

The logs become `Records`, less what `frozen.py` marks. Then, in `choose.py`:

1. A `Search` moves the poles and delays of a `Basis`, and a `Regression` solves for all that is
   linear. `inputs_only.py` runs it under each kind of offset (`offsets.py`), load (`periodic.py`)
   and start, and picks the step.
2. `settling.py` decides whether that model can be trusted. If not, `with_outputs.py` searches again
   with filters on the outputs, and chooses among the results by the tube of `kept.py`.
3. `Learnt` bounds the models: by `drift.py` if the offset follows the plant, else by `bound.py`.
4. `intervals.py` works out what the log leaves open of the responses.

Last, `held_out.py` tests the model, `slower.py` bounds it for slower offsets, and `verdict.py` and
`experiment.py` put it into words. Safety rests on steps 2 and 3, on `Coefficients` and the
`Memory`, and on no load being taken for a mode. Otherwise the search can only make the tube wider
or narrower.
"""
