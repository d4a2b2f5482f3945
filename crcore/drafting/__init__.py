"""Drafts a config from the files themselves."""
