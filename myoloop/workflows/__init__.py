"""What each command does, as a Python function: read a study, compute, write files."""
