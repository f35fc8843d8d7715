"""The operator's and the replay's windows, and the picture of a trial that they show."""
