"""The warm process of a local run on Linux. It imports each stage once, and the jobs are forked from it.

`starting` is for `crcore run`, and `client` is the program that a rule's shell command starts. The rest is the warm
process itself: `importing` and `loading` prepare each stage, `serving` forks its jobs, `software` checks their code,
and `forking` ties their lives together.
"""
