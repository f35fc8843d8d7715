"""What every layer uses: errors, array types, text and tables, versions, progress, compiling."""
