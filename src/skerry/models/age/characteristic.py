"""The characteristic function of a steady state, as a product of factors whose roots can be counted.

With y the settlement pressure, B the recruitment and the transforms S^, M^, G_s and G_m, each patch has

    D = 1 + B G_s        E = D + y S^        N = M^ D - B G_m S^.

A change in its larvae changes its settlers by c F D / E, and the larvae that it releases by c F N / E.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from skerry.models.age import limits
from skerry.models.age.habitat import Habitat
from skerry.models.age.life import DEEPEST, Life
from skerry.models.age.steady import Steady
from skerry.numerics import graphs
from skerry.numerics.curves.laplace import Transforms
from skerry.numerics.curves.laplace_flat import FlatTransforms
from skerry.numerics.roots.winding import Entire
from skerry.support.arrays import BoolArray, ComplexArray, FloatArray, IntArray

_LADDER = 2.0 ** np.arange(-10, 50, 0.25)
_BATCH = 400_000  # numbers in one array of intermediate results


class Response:
    """The transforms of one life history at one occupied share."""

    transforms: Transforms | FlatTransforms

    def __init__(self, life: Life, occupied: float) -> None:
        self.floor = -np.inf  # left of it the transforms are not known
        self.hints: ComplexArray = np.empty(0, dtype=complex)
        sloped = life.crowded and 0 < occupied < 1
        if not (life.ageless and self._in_closed_form(life, occupied, sloped)):
            self._on_panels(life, occupied, sloped)
        self.smooth = not sloped or self._matches_differences(life, occupied)

    def _in_closed_form(self, life: Life, occupied: float, sloped: bool) -> bool:
        """For rates that ignore age, unless so many reach max_age that the formulas would lose digits."""
        age = np.array([[life.max_age / 2]])
        hazard = (life.mortality(age) + life.crowding(age, occupied)).item()
        if hazard * life.max_age < 5:
            return False
        slope = life.crowding_slope(age, occupied).item() if sloped else 0.0
        weights = np.append(life.size(age), life.fecundity(age))
        self.transforms, self.rate = FlatTransforms(weights, hazard, slope, life.max_age), hazard
        self.hints = np.array([2j * np.pi / life.max_age - hazard])  # where the row of roots from max_age begins
        return True

    def _on_panels(self, life: Life, occupied: float, sloped: bool) -> None:
        survival = life.survival(np.array([occupied]), DEEPEST)
        panels, exponent = survival.panels, survival.before[0]
        weights = np.stack([life.size(panels.nodes), life.fecundity(panels.nodes)]) * np.exp(-survival.within[0])
        slope = life.crowding_slope(panels.nodes, occupied) if sloped else None
        self.transforms = Transforms(panels, exponent, weights, slope if slope is not None and slope.any() else None)
        self.rate = 1 / life.mean_age(survival)
        if panels.edges[-1] < life.max_age and panels.divisible[-1]:
            self.floor = -(DEEPEST - 100) / panels.edges[-1]  # further left, the tail that was cut off would count
        elif exponent[-1] > 300:  # the row of roots from max_age is then too steep a wall to reach from the right
            mean, last = exponent[-1] / panels.edges[-1], (exponent[-1] - exponent[-2]) / panels.widths[-1]
            if last < 1.5 * mean:
                self.hints = 1j * np.geomspace(2 * np.pi / life.max_age, 10 * mean, 8) - mean

    def _matches_differences(self, life: Life, occupied: float) -> bool:
        """G_s(0) is minus the slope of S^(0) in the occupied share, unless crowding has a jump that moves with it."""
        step = 1e-5 * min(occupied, 1 - occupied)
        below, above = life.lifetime(occupied + np.array([-step, step]))[1]
        expected = self.transforms(np.zeros(1, dtype=complex))[0, 2, 0].real * 2 * step
        return bool(abs(below - above - expected) <= 1e-3 * expected + 1e-11 * below)


class Linearised:
    """The patches at a steady state. Those that respond alike are of one class, and are evaluated once."""

    def __init__(self, habitat: Habitat, state: Steady) -> None:
        self.habitat, patches = habitat, state.patches
        pressure = np.where(habitat.area > 0, patches.pressure, 0.0)
        self.uptake = habitat.uptake * patches.free
        labels = [(kind, float(f"{y:.11e}")) for kind, y in zip(habitat.kind, pressure, strict=True)]
        places: dict[tuple[int, float], int] = {}
        self.classes = np.array([places.setdefault(label, len(places)) for label in labels])
        first = np.unique(self.classes, return_index=True)[1]
        self.pressure, self.density = pressure[first], (pressure * patches.free)[first]  # density is B / A
        keys = [
            (kind, float(patches.occupied[at]) if habitat.lives[kind].crowded and pressure[at] > 0 else 0.0)
            for kind, at in zip(habitat.kind[first], first, strict=True)
        ]
        made = {key: Response(habitat.lives[key[0]], key[1]) for key in dict.fromkeys(keys)}
        self.responses = [made[key] for key in keys]

    def factors(self) -> list[Entire]:
        """For an open supply there is one for each class, in order."""
        habitat, everywhere = self.habitat, np.arange(len(self.classes))
        if habitat.supply == "open":
            return [_Alone(self, np.array([each])) for each in range(len(self.responses))]
        if habitat.supply == "pool":
            repeated = np.flatnonzero((np.bincount(self.classes) > 1) & (self.pressure > 0))
            return [_Pool(self), *(_Alone(self, np.array([each])) for each in repeated)]
        assert habitat.links is not None
        groups = graphs.members(graphs.strong_components(habitat.links)[1]) if len(everywhere) > 1 else [everywhere]
        return [_Network(self, patches, habitat.links) for patches in groups]


class _Factor:
    """What the factors share: the terms of some classes of patch, and bounds on them."""

    degree = 1
    _extra_cost = 0.0

    def __init__(self, whole: Linearised, classes: IntArray) -> None:
        responses = [whole.responses[each] for each in classes]
        self._responses: Sequence[Response] = list(dict.fromkeys(responses))
        self._which = np.array([self._responses.index(each) for each in responses])
        self._pressure, self._density = whole.pressure[classes, None], whole.density[classes, None]
        self.rate = min(each.rate for each in self._responses)
        self.hints = max((each.hints for each in self._responses), key=lambda z: z.real.max(initial=-np.inf))
        self._width = 8 * len(classes)
        self._radii: dict[float, float] = {}

    def __call__(self, z: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        logs, slopes = np.empty_like(z), np.empty_like(z)
        batch = max(_BATCH // self._width, 1)
        if len(z) > 200:  # a batch is short enough to be interrupted
            batch = min(batch, int(_BATCH / self.cost(z.real.min())) + 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(z), batch):
                part = slice(start, start + batch)
                logs[part], slopes[part] = self._combine(z[part], *self._terms(z[part]))
        logs[z.real < max(each.floor for each in self._responses)] = slopes[~np.isfinite(z)] = np.nan
        return logs, np.where(np.isnan(logs.real), np.nan, slopes)

    def _terms(self, z: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """D, E and N by [value or derivative, class, point]."""
        every = np.array([each.transforms(z) for each in self._responses])[self._which]
        space, output, crowded_space, crowded_output = every.transpose(2, 1, 0, 3)
        d = self._density * crowded_space
        d[0] += 1
        return d, d + self._pressure * space, _product(output, d) - self._density * _product(crowded_output, space)

    def _combine(
        self, z: ComplexArray, d: ComplexArray, e: ComplexArray, n: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        raise NotImplementedError

    def _outweighs(self, line: float, distance: FloatArray, settling: FloatArray, releasing: FloatArray) -> BoolArray:
        """Whether the larvae's own decay exceeds their feedback, given bounds on |D/E - 1| and |N/E| by class."""
        return np.ones(len(distance), dtype=bool)

    def pencil(self, z: complex) -> ComplexArray | None:
        return None

    def radius(self, line: float) -> float:
        if line not in self._radii:
            self._radii[line] = self._radius(line)
        return self._radii[line]

    def _radius(self, line: float) -> float:
        """The least of a ladder of distances past which no E can vanish, and no feedback can balance the larvae."""
        if line < max(each.floor for each in self._responses):
            return np.inf
        bounds = np.array([each.transforms.decay(line) for each in self._responses])[self._which]
        start, variation, jumps, bends, inner = bounds.transpose(1, 2, 0)[..., None]
        distance = self.rate * _LADDER
        with np.errstate(all="ignore"):  # every bound below is on the quantity times |z - line|
            rest = np.minimum(variation, jumps + bends / distance)
            (space, output), crowded = np.abs(start) + rest, self._density * inner
            least = np.hypot(distance, self._pressure * start[0].clip(0)) - crowded[0]  # of E
            least -= self._pressure * (rest[0] - start[0].clip(max=0))
            releasing = output + (output * crowded[0] + crowded[1] * space) / distance
            clear = (least > 0).all(axis=0)
            clear &= self._outweighs(line, distance, self._pressure * space / least, releasing / least)
        return float(distance[clear.argmax()]) if clear.any() else np.inf

    def spacing(self, line: float) -> float:
        distance = min(max(self.radius(line) / self.rate, 1.0), 1e12)
        share = 1e-3 / distance**2  # the further the roots reach, the smaller a term that can still matter
        return 1.5 / max(each.transforms.reach(line, share) for each in self._responses)

    def cost(self, line: float) -> float:
        return sum(each.transforms.cost(line) for each in self._responses) + len(self._which) + self._extra_cost


def _product(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """Of two pairs of a value and its derivative."""
    result = first[0] * second
    result[1] += first[1] * second[0]
    return result


def _distance_to(points: FloatArray, line: float, distance: FloatArray) -> FloatArray:
    """A least |z - point| for Re z >= line and |z - line| >= distance, by [point, distance]."""
    gap = line - points[:, None]
    return np.where(gap >= 0, np.hypot(distance, gap), distance + gap)


class _Alone(_Factor):
    """E: a patch whose supply of larvae does not respond."""

    def _combine(
        self, z: ComplexArray, d: ComplexArray, e: ComplexArray, n: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        return np.log(e[0, 0]), e[1, 0] / e[0, 0]


class _Pool(_Factor):
    """(z + v + sum c F (D - N) / E) times the product of E, with each class of patch taken once."""

    def __init__(self, whole: Linearised) -> None:
        super().__init__(whole, np.arange(len(whole.responses)))
        self._uptake, self._deaths = np.bincount(whole.classes, whole.uptake), whole.habitat.larval_mortality
        self.degree = len(self._uptake)

    def _combine(
        self, z: ComplexArray, d: ComplexArray, e: ComplexArray, n: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        net = (d[0] - n[0]) / e[0]
        value = z + self._deaths + self._uptake @ net
        slope = 1 + self._uptake @ ((d[1] - n[1] - net * e[1]) / e[0])
        return np.log(value) + np.log(e[0]).sum(axis=0), slope / value + (e[1] / e[0]).sum(axis=0)

    def pencil(self, z: complex) -> ComplexArray | None:
        """Its unknowns are each class's change in settlers over D, and last the change in the larvae."""
        if self.degree > limits.LINKED_PATCHES:
            return None
        with np.errstate(all="ignore"):
            d, e, n = (each[..., 0] for each in self._terms(np.array([z])))
        matrices, diagonal = np.zeros((2, self.degree + 1, self.degree + 1), dtype=complex), np.arange(self.degree)
        matrices[:, diagonal, diagonal], matrices[:, -1, :-1] = e, self._uptake * (d - n)
        matrices[0, :-1, -1], matrices[:, -1, -1] = -1, [z + self._deaths[0], 1]
        matrices[:, -1] /= self._deaths[0] + self._uptake.sum()
        return matrices

    def _outweighs(self, line: float, distance: FloatArray, settling: FloatArray, releasing: FloatArray) -> BoolArray:
        own = _distance_to(-self._deaths - self._uptake.sum(), line, distance)[0]
        return own > self._uptake @ (settling + releasing)


class _Network(_Factor):
    """det(diag((z + v) E + c F D) - C' diag(c F N)) over one strongly connected group of patches."""

    def __init__(self, whole: Linearised, patches: IntArray, links: csr_array) -> None:
        classes, self._class = np.unique(whole.classes[patches], return_inverse=True)
        super().__init__(whole, classes)
        self._uptake, self._deaths = whole.uptake[patches], whole.habitat.larval_mortality[patches]
        self._links = links[patches][:, patches].toarray() * self._uptake[:, None]
        self.degree = size = len(patches)
        self._width += size**2
        self._extra_cost = 5 + size**2 / 8 + size**3 / 1000
        self._modes: ComplexArray | None = None  # where the patches are alike, the matrix has the links' eigenvectors
        if len(classes) == 1 and np.ptp(self._deaths) == 0 and np.ptp(self._uptake) <= 1e-11 * self._uptake.max():
            self._modes, self._extra_cost = np.linalg.eigvals(self._links)[:, None].astype(complex), size / 3

    def _rows(
        self, z: ComplexArray, d: ComplexArray, e: ComplexArray, n: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray, FloatArray]:
        """By patch: the diagonal and N, both divided by the third result so that no row dwarfs another."""
        d, e, n = (each[:, self._class] for each in (d, e, n))
        own = (z + self._deaths[:, None]) * e + self._uptake[:, None] * d
        own[1] += e[0]
        scale = np.abs(own[0]) + self.rate * np.abs(own[1]) + np.abs(n[0]) * self._links.sum(axis=1)[:, None]
        return own / scale, n / scale, scale

    def pencil(self, z: complex) -> ComplexArray | None:
        with np.errstate(all="ignore"):
            own, n, _ = self._rows(np.array([z]), *self._terms(np.array([z])))
            return own * np.eye(self.degree) - n * self._links

    def _combine(
        self, z: ComplexArray, d: ComplexArray, e: ComplexArray, n: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        own, n, scale = self._rows(z, d, e, n)
        if self._modes is not None:
            modes = own[:, :1] - n[:, :1] * self._modes
            return np.log(modes[0] * scale[:1]).sum(axis=0), (modes[1] / modes[0]).sum(axis=0)
        usable = np.isfinite(own + n).all(axis=(0, 1))
        own, n = np.where(usable, own, 1.0), np.where(usable, n, 0.0)
        matrices, diagonal = -n[0].T[:, :, None] * self._links, np.arange(self.degree)
        matrices[:, diagonal, diagonal] += own[0].T
        logs, inverses = _log_determinants_and_inverses(matrices)
        slopes = (inverses[:, diagonal, diagonal] * own[1].T).sum(axis=1)
        slopes -= (np.einsum("pjk,kj->pk", inverses, self._links) * n[1].T).sum(axis=1)
        return np.where(usable, logs + np.log(scale).sum(axis=0), np.nan), slopes

    def _outweighs(self, line: float, distance: FloatArray, settling: FloatArray, releasing: FloatArray) -> BoolArray:
        """Then the matrix is diagonally dominant."""
        feedback = self._uptake[:, None] * settling[self._class]
        feedback += self._links.sum(axis=1)[:, None] * releasing[self._class]
        return np.asarray((_distance_to(-self._deaths - self._uptake, line, distance) > feedback).all(axis=0))


def _log_determinants_and_inverses(matrices: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """A singular matrix gives -inf, and any inverse."""
    if matrices.shape[1] > 24:  # then one factorisation for both is worth a loop
        return np.array([_invert(matrix.T) for matrix in matrices]), matrices
    signs, sizes = np.linalg.slogdet(matrices)
    matrices[~np.isfinite(sizes)] = np.eye(matrices.shape[1])
    return sizes + 1j * np.angle(signs), np.asarray(np.linalg.inv(matrices), dtype=complex)


def _invert(matrix: ComplexArray) -> complex:
    """In place. Returns the logarithm of the determinant."""
    from scipy.linalg.lapack import zgetrf, zgetri

    factors, pivots, singular = zgetrf(matrix, overwrite_a=True)
    log = np.log(factors.diagonal()).sum() + 1j * np.pi * (pivots != np.arange(len(pivots))).sum()
    if not singular:
        matrix[:] = zgetri(factors, pivots, lwork=32 * len(pivots), overwrite_lu=True)[0]
    return complex(log)
