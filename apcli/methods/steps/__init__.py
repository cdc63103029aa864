"""The steps that commands are made of: they join a dataset and its settings to the solvers."""
