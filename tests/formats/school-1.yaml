# The centroid model, fitted by fishguide 0.1.0 with the seed 0
# to 1 trial of simulated fish, with 780 usable steps:
#   trial-1
version: 1
p: 0.42  # 95% interval 0.365 to 0.463
# interaction_range: not identified: too few usable steps
school_rate_per_s: 1.3  # 95% interval 1.241 to 1.389
max_dx: 0.29  # 95% interval 0.270 to 0.320
