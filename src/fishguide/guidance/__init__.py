"""Reference points, policies, agent motion, rewards, R and the trial protocol."""
