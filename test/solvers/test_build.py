import json
import logging
import subprocess
from pathlib import Path

import pytest

from pwmpc_ros import Mode, PwmpcError, System, load_scenario, run, symbols
from pwmpc_ros.model.model import Model
from pwmpc_ros.solvers import make_solver
from pwmpc_ros.solvers.compiled import library_for
from support.command_line import finish, start


def stages(gain=1.0, limit=1.0):
    (x,), (u,) = symbols("x"), symbols("u")
    modes, bounds = [Mode("only", next=[x + gain * u])], {"u": (-limit, limit)}
    system = System(
        name="line",
        states=[x],
        inputs=[u],
        modes=modes,
        bounds=bounds,
        cost=u**2,
        start=[1],
        goal=[0],
    )
    return Model(system).stages


@pytest.fixture
def cache(quick_build, tmp_path, monkeypatch):
    folder = tmp_path / "a cache, $odd"
    monkeypatch.setenv("PWMPC_CACHE_DIR", str(folder))
    monkeypatch.chdir(tmp_path)
    return folder


def built(stages):
    return Path(library_for(stages)._name)


def test_a_build_is_reused_until_the_model_changes(cache):
    first = built(stages())
    written = first.stat().st_mtime_ns
    assert built(stages()) == first and first.stat().st_mtime_ns == written
    second = built(stages(gain=1 + 1e-12))
    assert sorted(cache.iterdir()) == sorted([first, second])
    assert list(cache.parent.iterdir()) == [cache]
    assert stages().fingerprint != stages(limit=2.0).fingerprint


def test_a_damaged_build_is_made_again(cache):
    library = built(stages())
    start_of_it = library.read_bytes()[:2000]
    library.unlink()  # This process has it mapped, so it must not be cut in place.
    library.write_bytes(start_of_it)
    assert built(stages()).stat().st_size > 2000


def test_a_build_whose_libraries_are_gone_is_made_again(cache, tmp_path):
    extra = tmp_path / "libextra.so"
    subprocess.run(["cc", "-shared", "-xc", "-", "-o", extra], input=b"int extra;", check=True)
    linking = tmp_path / "linking"
    linking.write_text(f"-Wl,--no-as-needed {extra}")
    compiler = f"cc -O0 @{linking}"

    def solver():
        finish(start("run", "lqr", "--out", "out", cwd=tmp_path, CC=compiler))
        return json.loads((tmp_path / "out" / "summary.json").read_text())["solver"]

    assert solver() == "compiled"
    extra.unlink()
    linking.write_text("")
    assert solver() == "compiled"


@pytest.mark.parametrize(
    ("compiler", "cause"), [("no-such-compiler", "found no C compiler"), ("false", "failed")]
)
def test_with_no_compiler_it_runs_interpreted_and_warns_once(
    cache, monkeypatch, caplog, compiler, cause
):
    monkeypatch.setenv("CC", compiler)
    names = [make_solver("compiled", stages()).name for _ in range(2)]
    warnings = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert names == ["interpreted"] * 2
    assert len(warnings) == 1 and cause in warnings[0]
    assert not any(cache.glob("*"))


def test_a_cache_that_cannot_be_written_costs_only_time(cache, caplog):
    cache.write_text("a file is in the way")
    assert make_solver("compiled", stages()).name == "compiled"
    assert "cannot write to the cache" in caplog.text


def test_an_unknown_solver_names_the_nearest():
    with pytest.raises(PwmpcError, match="Did you mean 'ipopt'"):
        make_solver("ipop", stages())


def test_a_build_past_its_time_limit_gives_way_to_the_interpreter(cache, monkeypatch, caplog):
    monkeypatch.setenv("CC", f"sh {cache.parent / 'slow'}")
    (cache.parent / "slow").write_text("sleep 30")
    monkeypatch.setenv("PWMPC_BUILD_SECONDS", "0.1")
    assert make_solver("compiled", stages()).name == "interpreted"
    assert "took over 0.1 s" in caplog.text


@pytest.mark.parametrize("seconds", ["0", "-1", "nan", "soon"])
def test_a_bad_time_limit_is_refused_by_name(cache, monkeypatch, seconds):
    monkeypatch.setenv("PWMPC_BUILD_SECONDS", seconds)
    with pytest.raises(PwmpcError, match="PWMPC_BUILD_SECONDS"):
        make_solver("compiled", stages())


def test_an_interpreted_scenario_never_compiles(cache):
    settings = {"controller": {"solver": "interpreted"}, "plant": {"noise": {"x1": 1e-4}}}
    assert run(load_scenario("piecewise_affine", settings)).trajectory.steps
    assert not list(cache.glob("*.so"))
