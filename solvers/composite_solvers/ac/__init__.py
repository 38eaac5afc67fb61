"""AC adequacy: the least shedding that keeps voltages, reactive power and apparent flows within their limits."""
