"""Metrics, mixed models, figures and the report."""
