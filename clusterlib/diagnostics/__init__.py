"""Whether a standard error can be trusted: leverage, comparisons, size studies and advice."""
