"""From a series and a model to estimates, intervals and warnings."""
