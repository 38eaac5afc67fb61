"""From weighted states to indices with standard errors."""
