"""Reference points, policies, agent motion, rewards and the trial protocol."""
