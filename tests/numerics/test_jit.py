import signal

import numba
import pytest

from skerry.numerics import jit  # noqa: F401  # importing it installs the guard


def test_ctrl_c_inside_llvm_is_not_lost(monkeypatch):
    usual = signal.getsignal(signal.SIGINT)

    def interrupt(*arguments):
        signal.raise_signal(signal.SIGINT)

    engine = numba.core.registry.cpu_target.target_context.codegen()._engine._ee
    monkeypatch.setattr(engine, "_object_cache_notify", interrupt)
    with pytest.raises(KeyboardInterrupt):
        numba.njit(lambda value: value + 1)(1)
    assert signal.getsignal(signal.SIGINT) is usual
