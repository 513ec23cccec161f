"""The printed C file in a C programmer's hands, and the cache of compiled libraries."""

import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import gompsym as gs
from gompsym.codegen import c_module, c_target, schedule
from gompsym.codegen.c_compiler import Compiler, NoCompiler, find_compiler, load_library
from gompsym.codegen.c_target import SPECIAL, print_c
from gompsym.codegen.kernels import choose_backend
from gompsym.codegen.plan import plan

try:
    COMPILER = find_compiler()
except NoCompiler:
    pytest.skip("there is no C compiler", allow_module_level=True)

CC = COMPILER.command[0]
ANSWER = "int answer(void) { return 42; }\n"
DOCS = Path(__file__).parents[2] / "docs" / "backends.md"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GOMPSYM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def wrapper(folder, before):
    """Return a compiler that runs some shell ahead of each real compilation."""
    path = folder / "wrapped cc"
    path.write_text(f'#!/bin/sh\ncase "$*" in *-shared*) {before};; esac\nexec {shlex.quote(CC)} "$@" -O0\n')
    path.chmod(0o755)
    return str(path)


def run_c(folder, compiler, name, main):
    (folder / f"{name}.c").write_text(print_c(plan(gs.family(name))))
    (folder / "main.c").write_text(main)
    strict = ["-std=c11", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([compiler, *strict, "main.c", f"{name}.c", "-lm", "-pthread"], cwd=folder, check=True)
    return subprocess.check_output([folder / "a.out"], text=True)


@pytest.mark.parametrize("compiler", [found for name in ("gcc", "clang") if (found := shutil.which(name))])
def test_the_manuals_program_compiles_cleanly_with_no_tuning_and_is_right(tmp_path, compiler):
    (main,) = re.findall(r"```c\n(.*?)```", DOCS.read_text(encoding="utf-8"), re.S)
    x, rate, growth = np.array([0.5, 1.5, 4]), 0.3, 0.7
    unit = np.expm1(growth * x).sum() / growth
    true = [3 * math.log(rate) + growth * x.sum() - rate * unit, 3 / rate - unit, -3 / rate**2]
    printed = re.findall(r"-?\d+\.\d+", run_c(tmp_path, compiler, "gompertz", main))
    assert list(map(float, printed)) == pytest.approx(true, rel=1e-14)


def test_a_special_function_that_is_not_supplied_gives_nan_and_says_so(tmp_path):
    main = """#define DECLARATIONS_ONLY
        #include "gamma.c"
        #include <math.h>
        #include <stdio.h>
        int main(void) {
            double x = 2, parameters[] = {3, 1}, out;
            for (int supplied = 0; supplied < 2; supplied++, gamma_special.gammaln = lgamma) {
                int status = gamma_logpdf(1, &x, parameters, 0, &out, 1);
                printf("%d %.6f ", status, out);
            }
            printf("%d", gamma_cdf(1, &x, parameters, 0, &out, 1));
        }"""
    assert run_c(tmp_path, CC, "gamma", main) == f"1 nan 0 {math.log(2) - 2:.6f} 1"


def test_fast_math_is_refused():
    command = [CC, "-ffast-math", "-E", "-x", "c", "-"]
    source = print_c(plan(gs.family("exponential")))
    outcome = subprocess.run(command, input=source, capture_output=True, text=True)
    assert outcome.returncode and "without -ffast-math" in outcome.stderr


def test_c_has_every_function_that_a_program_can_call():
    compound = re.findall(r'self\.node\("(\w+)"', Path(schedule.__file__).read_text(encoding="utf-8"))
    printed_in_place = {"input", "number", "item", "neg", "add", "sub", "mul", "div", "sum", "dot", "count"}
    calls = [f"v_{name}" for name in {*schedule._SAME_NAME, *compound} - printed_in_place]
    library = c_target._library(" ".join(calls))
    assert set(re.findall(r"SPECIAL\.(\w+)", library)) <= SPECIAL.keys()
    with pytest.raises(gs.GompsymError, match="no function bessel"):
        c_target._library("v_bessel(x)")


@pytest.mark.parametrize("name", SPECIAL)
def test_each_special_function_reaches_scipys(name):
    arguments = (2.0, 0.5, 0.25, 0.125)[: len(SPECIAL[name].split())] if name != "erfcinv" else (0.5,)
    assert c_module._special_function(name)(*arguments) == getattr(special, name)(*arguments)


def test_the_cache_tells_content_compiler_and_processor_apart(cache, tmp_path):
    log = tmp_path / "log"
    counted = Compiler((wrapper(tmp_path, f"echo >> {shlex.quote(str(log))}"), "-fPIC"), "one processor")
    for _ in range(2):
        assert load_library(counted, "f", ANSWER).answer() == 42
        assert load_library(counted, "f", ANSWER.replace("42", "43")).answer() == 43
        assert load_library(Compiler(counted.command, "another"), "f", ANSWER).answer() == 42
        assert load_library(Compiler((*counted.command, "-g"), counted.identity), "f", ANSWER).answer() == 42
    assert log.read_text() == "\n" * 4


def in_process(compiler, **variables):
    """Start a process that loads ANSWER."""
    code = (
        "from gompsym.codegen.c_compiler import find_compiler, load_library\n"
        f"print(load_library(find_compiler(), 'f', {ANSWER!r}).answer())"
    )
    environment = os.environ | {"CC": compiler} | variables
    return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE)


def test_racing_processes_all_get_a_whole_library(cache, tmp_path):
    # No compilation starts until all four have begun, so each has missed the cache.
    gate = shlex.quote(str(tmp_path / "gate"))
    compiler = wrapper(tmp_path, f"echo >> {gate}; while [ $(wc -l < {gate}) -lt 4 ]; do sleep 0.05; done")
    racers = [in_process(compiler) for _ in range(4)]
    assert [racer.communicate(timeout=120)[0] for racer in racers] == [b"42\n"] * 4
    assert {path.suffix for path in cache.iterdir()} == {".so"}


def test_a_process_killed_with_half_a_library_written_leaves_no_trace_in_the_cache(cache, tmp_path):
    compiler = wrapper(tmp_path, '[ -z "$DIE" ] || { echo half > kernels.so; kill -9 $PPID $$; }')
    with in_process(compiler, DIE="1", TMPDIR=str(tmp_path)) as victim:
        assert victim.wait(120) == -signal.SIGKILL
    (abandoned,) = tmp_path.glob("gompsym-build-*")
    os.utime(abandoned, (0, 0))
    assert not list(cache.glob("*"))
    assert in_process(compiler, TMPDIR=str(tmp_path)).communicate(timeout=120)[0] == b"42\n"
    assert not abandoned.exists()


def test_a_damaged_library_is_built_again(cache):
    assert in_process(CC).communicate(timeout=120)[0] == b"42\n"
    (library,) = cache.iterdir()
    library.write_bytes(library.read_bytes()[:1000])
    assert in_process(CC).communicate(timeout=120)[0] == b"42\n"
    assert library.stat().st_size > 1000


def test_a_cache_that_cannot_be_written_only_costs_time(cache):
    cache.write_text("a file, where a folder should be")
    assert load_library(COMPILER, "f", ANSWER).answer() == 42


def test_with_no_compiler_auto_is_numpy_and_c_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert gs.kernels("exponential", "auto") is gs.kernels("exponential")
    with pytest.raises(gs.GompsymError, match=r"there is no cc, gcc or clang\. Install"):
        gs.kernels("exponential", "c")
    monkeypatch.setenv("CC", "'unclosed")
    with pytest.raises(gs.GompsymError, match="CC is"):
        gs.kernels("exponential", "c")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("echo 'error: out of order' >&2; exit 1", "could not compile its C: error: out of order"),
        ("sed s/0x1.62e42feep-1/0.7/ kernels.c > k; mv k kernels.c", "differs from the numpy module's"),
    ],
)
def test_a_faulty_compiler_is_an_error_for_c_and_a_warning_for_auto(
    cache, tmp_path, monkeypatch, fault, message
):
    monkeypatch.setenv("CC", wrapper(tmp_path, fault))
    with pytest.raises(gs.GompsymError, match=message):
        gs.kernels("exponential", "c")
    with pytest.warns(UserWarning, match=message):
        assert choose_backend(gs.family("exponential"), "auto") == "numpy"
    assert gs.kernels("exponential", "auto") is gs.kernels("exponential")
