"""All of ws-srr. Start at `solver`: docs/ws-srr.md has a map of the rest."""
