"""From a controller's definition to the optimisation problem of a step, and its check."""
