"""School models, the virtual tank and the training environments."""
