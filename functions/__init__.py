"""One module for each Lambda: it parses the event, calls one step, and returns."""

from strongroom.model.tuning import tune_for_batches

tune_for_batches()
