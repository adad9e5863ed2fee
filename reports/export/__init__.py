"""Tables and figures as files for other tools."""
