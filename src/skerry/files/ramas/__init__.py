"""RAMAS Metapop files: reading them, and turning them into viability scenarios."""
