"""`lassorace bundle`: what it takes to repeat a study elsewhere, in one zip file."""
