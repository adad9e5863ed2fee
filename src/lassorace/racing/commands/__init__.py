"""The command line, and what only one command needs."""
