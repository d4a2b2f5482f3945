"""`python -m crcore.stages RESULTS STAGE RUN [JOB [MEGABYTES]]` runs one job."""

import sys

from crcore.stages.job import run_job

if __name__ == "__main__":
    run_job(sys.argv[1:])
