"""Steps for ordinary differential equations."""
