"""What a model is: parameters, distributions, tables, the DSL, the graph and its validation."""
