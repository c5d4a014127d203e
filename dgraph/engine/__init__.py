"""How a model is computed: symbolic rollback, the compiled numeric program and its derivatives."""
