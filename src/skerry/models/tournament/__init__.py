"""Competitive tournaments on a dispersal network (Rao, Muyinda and De Baets 2021)."""
