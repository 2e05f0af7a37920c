"""Sessile species whose larvae compete for free space (Kamioka, after Iwasa and Roughgarden 1986)."""
