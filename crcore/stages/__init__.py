"""The workflow's jobs: each reads files, calls the layers beneath, and writes files."""
