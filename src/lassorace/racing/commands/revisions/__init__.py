"""Two revisions of a repository, each built in an environment of its own, as the solvers of one study."""
