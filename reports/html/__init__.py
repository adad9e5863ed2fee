"""The HTML report, and the templates that other pages build on."""
