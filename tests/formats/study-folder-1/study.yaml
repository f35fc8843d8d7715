version: 1
name: begun
experiment: sim
repeats: 2
acclimation_min: 90.0
interval_min: 30.0
new_fish: day
seed: 1
settings: {pace: fast, steps: '4', switch_every: '2', step_s: '0.5', fish: '3', detector: background,
  headless: 'true', rig: none}
conditions:
  lead: {policy: lead}
  random: {policy: random}
