"""From the options of a run to its stored results: planning, resuming and running."""
