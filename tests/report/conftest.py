import numpy as np
import pytest

import skerry


@pytest.fixture(scope="session")
def names():
    """Names that HTML, spreadsheets, mathtext, legends, fonts or XML would each like to treat as something else."""
    return ["<b>", "=1+1", "$x$", "_hidden", "Île", "珊瑚礁", "</script><!--", r"$\frac{$", "a\x0bb", "Long" * 60]


@pytest.fixture(scope="session")
def awkward(names):
    size = len(names)
    return skerry.Ceiling(
        name=names,
        title="<i>Coast</i> & $y$",
        time_unit="$t$",
        capacity=np.arange(1, size + 1) * 250,
        survival=0.7,
        fecundity=1,
        dispersal=np.random.default_rng(1).random((size, size)) / size,
        rows="from",
    )


@pytest.fixture(scope="session")
def awkward_folder(awkward, tmp_path_factory):
    return skerry.save(awkward.analyze(), tmp_path_factory.mktemp("awkward"), simulation=awkward.simulate(20))


@pytest.fixture(scope="session")
def many_folder(tmp_path_factory):
    """As many reefs as the Philippines has. Reef n has room for n + 0.001, and the last has none."""
    size, random = 3776, np.random.default_rng(2)
    model = skerry.Ceiling(
        name=[f"Récif {n}" for n in range(1, size + 1)],
        longitude=random.uniform(117, 127, size),
        latitude=random.uniform(5, 19, size),
        capacity=np.r_[np.arange(1, size) + 0.001, 0],
        survival=0.8,
        fecundity=random.uniform(0.2, 1, size),
        dispersal={"kernel": "0.1 * exp(-distance / 40)", "max_distance": 50},
    )
    return skerry.save(model.analyze(), tmp_path_factory.mktemp("many"))
