"""Sets of input-output models, learnt from logs of plants whose state is not measured."""
