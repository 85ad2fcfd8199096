"""Every kernel compiles to GPU machine code. NVRTC needs neither a driver nor a device."""

import re
from pathlib import Path

import pytest
from cuda.bindings import nvrtc

from ecgx.backends.cuda import kernels

pytestmark = pytest.mark.cuda_source

ARCHITECTURES = ("sm_75", "sm_80", "sm_90")
FOLDER = Path(kernels.__file__).parent
# CuPy adds this to the options of every module.
CUPY_OPTIONS = ("-ftz=true",)


class CompileError(Exception):
    pass


def checked(result):
    status, *values = result
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, status
    return values[0] if values else None


def fetch(program, get_size, get):
    buffer = bytearray(checked(get_size(program)))
    checked(get(program, buffer))
    return bytes(buffer)


def compile_cubin(code, names, architecture):
    """Return the cubin, the symbol of each name expression, and the compiler's log."""
    program = checked(nvrtc.nvrtcCreateProgram(code.encode(), b"kernel.cu", 0, [], []))
    try:
        for name in names:
            checked(nvrtc.nvrtcAddNameExpression(program, name.encode()))
        options = [option.encode() for option in (*kernels.OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}")]
        (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
        log = fetch(program, nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog).decode().strip("\0\n ")
        if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
            raise CompileError(f"{status!r}\n{log}")
        symbols = [checked(nvrtc.nvrtcGetLoweredName(program, name.encode())) for name in names]
        return fetch(program, nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN), symbols, log
    finally:
        checked(nvrtc.nvrtcDestroyProgram(program))


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("stem", kernels.SPECIALISATIONS)
def test_every_specialisation_compiles_without_warnings(stem, architecture):
    names = kernels.SPECIALISATIONS[stem]
    cubin, symbols, log = compile_cubin(kernels.source(stem), names, architecture)
    assert log == ""
    assert cubin.startswith(b"\x7fELF")
    assert len(set(symbols)) == len(names) > 0
    for symbol in symbols:
        assert b".text." + symbol + b"\0" in cubin


def test_every_kernel_is_listed():
    defined = {}
    for path in FOLDER.glob("*.cu"):
        code = re.sub(r"//[^\n]*|/\*.*?\*/|__launch_bounds__\(.*?\)", "", path.read_text(), flags=re.DOTALL)
        if names := re.findall(r"__global__[^(]*?(\w+)\s*\(", code):
            defined[path.stem] = set(names)
    listed = {
        stem: {name.partition("<")[0] for name in names} for stem, names in kernels.SPECIALISATIONS.items()
    }
    assert defined
    assert defined == listed


@pytest.mark.parametrize("stem", kernels.SPECIALISATIONS)
def test_a_broken_source_fails(stem):
    broken = kernels.source(stem).replace("threadIdx", "threadIndex")
    with pytest.raises(CompileError, match="threadIndex"):
        compile_cubin(broken, kernels.SPECIALISATIONS[stem], ARCHITECTURES[0])
