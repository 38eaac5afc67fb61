"""States in, curtailment out: power flow, screening and the curtailment LP."""
