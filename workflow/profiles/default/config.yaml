# The jobs are few and alike, so the greedy scheduler does as well as the solver and starts faster.
scheduler: greedy
# crcore holds its own lock, which dies with its process, and knows finished work by its key.
nolock: true
drop-metadata: true
