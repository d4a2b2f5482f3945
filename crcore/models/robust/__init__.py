"""Models that use both the occasions within periods and the intervals between them."""
