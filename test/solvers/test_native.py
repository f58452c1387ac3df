import casadi as ca
import numpy as np
import pytest

from pwmpc_ros.solvers.native import native_function


@pytest.mark.parametrize(
    ("gain", "compiler", "compiled", "libraries"),
    [(2, "cc", True, 1), (3, "cc", False, 0), (4, "no-such-compiler", True, 0)],
)
def test_the_result_is_the_same_compiled_or_not(
    tmp_path, monkeypatch, gain, compiler, compiled, libraries
):
    monkeypatch.setenv("PWMPC_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CC", compiler)
    a = ca.SX.sym("a", 2)
    b = ca.SX.sym("b", 3)
    function = native_function([a, b], gain * a @ b.T, compiled=compiled)
    np.testing.assert_array_equal(function([1, 2], [3, 4, 5]), gain * np.outer([1, 2], [3, 4, 5]))
    assert len(list(tmp_path.glob("*.so"))) == libraries
