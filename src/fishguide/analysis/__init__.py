"""From trials to their measures, statistics and report."""
