"""What the methods share: the run loop, importance sampling, paired evaluation and the audit."""
