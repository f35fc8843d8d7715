"""PPO, evaluation and sweeps."""
