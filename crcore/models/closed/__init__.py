"""Models for one period, within which the population is closed."""
