"""Summaries, figures and pages, made from result tables."""
