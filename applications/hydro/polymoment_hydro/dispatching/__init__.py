"""From a case to a dispatch: the model, and the ways of solving it."""
