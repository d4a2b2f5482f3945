"""Annual series, from the estimates of a population's periods."""
