"""The models: for each, its description, its solvers and its result."""
