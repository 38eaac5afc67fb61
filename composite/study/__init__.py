"""Study files: a case, its resources and the options of a run, in TOML."""
