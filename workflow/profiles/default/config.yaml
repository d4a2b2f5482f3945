# The jobs are few and alike, so the greedy scheduler does as well as the solver and starts faster.
scheduler: greedy
rerun-incomplete: true
