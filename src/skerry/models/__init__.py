"""The models, one folder each, and what they share. No model imports another."""
