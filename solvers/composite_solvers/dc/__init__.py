"""The DC evaluators: pandapower with the curtailment LP, and the compiled one that equals it."""
