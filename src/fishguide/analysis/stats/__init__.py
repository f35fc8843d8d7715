"""The mixed model, its tables, and its power."""
