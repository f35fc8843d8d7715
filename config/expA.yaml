# Experiment A: how visible must the images be? Vary `background` or `size`.
version: 1
fish: 3
agents: fixed
