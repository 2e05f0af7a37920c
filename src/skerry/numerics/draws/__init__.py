"""Random streams and exact samplers for compiled code."""
