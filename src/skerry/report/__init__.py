"""The verdict in words, the figures, the page and the results folder."""
