# Experiment B: do more agents help larger schools? Vary `fish` (5, 8) and `agents` (fixed, 2, 3).
version: 1
fish: 5
agents: fixed
background: white
size: large
