"""The migration network, which must hold together."""

import numpy as np
from scipy.sparse import csr_array

from skerry.landscape.generated import without_diagonal
from skerry.models.inputs import Inputs
from skerry.models.schema import Dispersal
from skerry.numerics.graphs import members, strong_components
from skerry.support.errors import InputError
from skerry.support.words import counted, listed

_PIECES_NAMED = 6
_ROLES = ("isolated", "migrants arrive but never leave", "migrants leave but never return", "migrants pass through")
_VANISHING = 1e-200  # of the fastest rate


def resolve_migration(table: Dispersal | None, inputs: Inputs) -> csr_array:
    """M, [from, to]. The diagonal is dropped, since a move from a patch to itself changes nothing."""
    names = inputs.names
    if table is None:
        if len(names) > 1:
            raise InputError(
                f"dispersal: is missing, so the {len(names):,} patches are separate pieces: "
                f"{listed(names, quote=True)}. Give the migration rates between them, or a single patch."
            )
        return csr_array((1, 1))
    rates = without_diagonal(inputs.matrix(table, "dispersal"))
    if rates.nnz and not 1e-150 < rates.data.max() < 1e150:
        raise InputError("dispersal: its rates are too large or too small to work with. Use another unit of time.")
    _drop_vanishing_links(rates)
    _require_one_piece(rates, names)
    return rates


def _drop_vanishing_links(rates: csr_array) -> None:
    """A kernel's tail ends in underflow, where the two directions of a link no longer compare."""
    if rates.nnz and rates.data.min() / (top := rates.data.max()) < _VANISHING:
        links = rates.tocoo()
        stronger = np.maximum(links.data, rates[links.col, links.row])
        rates.data[(stronger / top < _VANISHING) | (links.data / top < 1e-290)] = 0.0
        rates.eliminate_zeros()


def _require_one_piece(rates: csr_array, names: tuple[str, ...]) -> None:
    count, piece = strong_components(rates)
    if count == 1:
        return
    links = rates.tocoo()
    between = piece[links.row] != piece[links.col]
    sends, receives = (np.bincount(piece[end[between]], minlength=count) > 0 for end in (links.row, links.col))
    groups = sorted(members(piece), key=lambda group: (-len(group), group[0]))
    lines = [
        f"  {counted(len(group), 'patch')} ({_ROLES[2 * sends[piece[group[0]]] + receives[piece[group[0]]]]}): "
        f"{listed([names[at] for at in group], quote=True)}"
        for group in groups[:_PIECES_NAMED]
    ]
    if count > _PIECES_NAMED:
        lines.append(f"  and {counted(count - _PIECES_NAMED, 'more piece')}")
    alone = "each piece that migrants never leave, since the others end up empty" if sends.any() else "each piece"
    raise InputError(
        f"dispersal: the network is not strongly connected. It falls into {count:,} pieces:\n" + "\n".join(lines) + "\n"
        f"Every patch must be able to reach every other. Add the missing links, or make a scenario of {alone}."
    )
