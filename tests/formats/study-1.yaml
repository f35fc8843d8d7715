version: 1
name: two
experiment: sim
repeats: 1
acclimation_min: 90.0
interval_min: 30.0
new_fish: day
seed: 3
settings: {pace: fast, detector: ideal, steps: '4', switch_every: '2'}
conditions:
  guided: {}
  yoked: {yoked_to: guided}
