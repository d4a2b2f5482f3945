"""The config of an archive: its model, and how a file is read into it."""
