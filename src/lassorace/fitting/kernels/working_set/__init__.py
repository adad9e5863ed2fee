"""ws-srr on columns, whose rounds serve blocks too. Start at `solver`, `state` and `loop`."""
