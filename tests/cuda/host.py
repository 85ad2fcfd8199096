"""Run CUDA source on the host, under AddressSanitizer, with the checks that CuPy leaves out."""

import atexit
import contextlib
import functools
import hashlib
import os
import struct
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np
from filelock import FileLock

HERE = Path(__file__).parent
MAX_BLOCK = 1024
MAX_GRID = 2**31 - 1
MAX_SHARED_BYTES = 48 * 1024
COMPILER = ("g++", "-std=c++17", "-O1", "-g1", "-fno-strict-aliasing", "-fcf-protection=none", f"-I{HERE}")
SANITIZERS = (
    "-fsanitize=address,alignment,bounds,integer-divide-by-zero,shift,signed-integer-overflow",
    "-fno-sanitize-recover=all",
)
# A wide red zone catches an index that is off by a whole block. Fake stacks do not work with fibers.
ASAN_OPTIONS = (
    "redzone=2048:quarantine_size_mb=16:malloc_context_size=0:detect_leaks=0:"
    "detect_stack_use_after_return=0:print_legend=0"
)


class KernelFault(Exception):
    """A launch that a GPU would refuse, or whose result there would be undefined."""


def _compile(*arguments):
    done = subprocess.run([*COMPILER, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        # Not a KernelFault: a planted fault that does not compile must not count as caught.
        raise RuntimeError(f"g++ failed:\n{done.stderr}")


@functools.cache
def _build(code, name_expressions):
    entries = ", ".join(f"shim::Entry<(&{name})>::kernel" for name in name_expressions)
    unit = (
        f'#include "shim.h"\n#line 1 "kernel.cu"\n{code}\n'
        f"const shim::Kernel shim::kernels[] = {{{entries}}};\n"
        f"const int shim::kernel_count = {len(name_expressions)};\n"
    )
    runner = HERE / "runner.cpp"
    inputs = (unit, (HERE / "shim.h").read_text(), runner.read_text(), *COMPILER, *SANITIZERS)
    cache = Path(tempfile.gettempdir()) / f"ecgx-cuda-host-{os.getuid()}"
    cache.mkdir(mode=0o700, exist_ok=True)
    program = cache / hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:24]
    with FileLock(program.with_suffix(".lock")):
        if not program.exists():
            with tempfile.TemporaryDirectory(dir=cache) as folder:
                work = Path(folder)
                (work / "unit.cpp").write_text(unit)
                _compile("-c", runner, "-o", work / "runner.o")
                _compile(*SANITIZERS, work / "unit.cpp", work / "runner.o", "-o", work / "program")
                (work / "program").replace(program)
    return program


class _Child:
    """The process that runs one compiled text; runner.cpp is the other end of its pipes."""

    def __init__(self, program, name_expressions):
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            env={**os.environ, "ASAN_OPTIONS": ASAN_OPTIONS},
        )
        lines = [self.process.stdout.readline().decode() for _ in name_expressions]
        if not all(lines):
            raise RuntimeError(f"the host runner did not start: {self.report()}")
        self.types = [line.split(",")[:-1] for line in lines]

    def run(self, kernel, grid, block, shared_mem, args, backwards):
        """Return the bytes of each writable array, by position."""
        outputs = [i for i, kind in enumerate(self.types[kernel]) if _writable(kind)]
        send, replies = self.process.stdin.write, self.process.stdout
        sent = {}
        with contextlib.suppress(BrokenPipeError):
            send(struct.pack("6q", kernel, grid, block, shared_mem, backwards, len(args)))
            for i, arg in enumerate(args):
                if isinstance(arg, np.generic):
                    send(struct.pack("3q8s", -1, -1, False, arg.tobytes()))
                elif (first := sent.setdefault(_extent(arg), i)) != i:
                    send(struct.pack("3q8x", -1, first, i in outputs))
                else:
                    send(struct.pack("3q8x", arg.nbytes, -1, i in outputs))
                    send(_bytes(arg))
            self.process.stdin.flush()
        if not replies.read(1):
            raise KernelFault(self.report())
        return {i: replies.read(args[i].nbytes) for i in outputs}

    def report(self):
        status = self.process.wait()
        self.errors.seek(0)
        return f"{self.errors.read().decode(errors='replace')}(exit status {status})"

    def close(self):
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout, self.errors):
            with contextlib.suppress(BrokenPipeError):
                stream.close()


_lock = threading.Lock()
_children = {}
os.register_at_fork(after_in_child=_children.clear)


@atexit.register
def _close_children():
    while _children:
        _children.popitem()[1].close()


def _writable(kind):
    return kind.endswith("*") and not kind.startswith("const ")


def _extent(array):
    return array.ctypes.data, array.nbytes


def _bytes(array):
    return array.reshape(-1).view(np.uint8).data


def _size(what, shape, limit):
    if not shape or any(n != 1 for n in shape[1:]) or not 1 <= shape[0] <= limit:
        raise KernelFault(f"{what} {shape} must be one-dimensional, from 1 to {limit}")
    return shape[0]


def _type_of(arg):
    if isinstance(arg, np.ndarray):
        return f"{arg.dtype}*"
    return str(arg.dtype) if isinstance(arg, np.generic) else f"Python {type(arg).__name__}"


def _check_arguments(types, args):
    if len(args) != len(types):
        raise KernelFault(f"takes {len(types)} arguments, got {len(args)}")
    for i, (kind, arg) in enumerate(zip(types, args, strict=True)):
        if _type_of(arg) != kind.removeprefix("const "):
            raise KernelFault(f"argument {i} must be {kind}, got {_type_of(arg)}")
        if not arg.flags.c_contiguous:
            raise KernelFault(f"argument {i} is not C-contiguous")
    for i, (kind, arg) in enumerate(zip(types, args, strict=True)):
        for j, other in enumerate(args if _writable(kind) else ()):
            if np.may_share_memory(arg, other) and _extent(arg) != _extent(other):
                raise KernelFault(f"argument {i} is written and partly overlaps argument {j}")


def launch(
    code: str,
    name_expressions: tuple[str, ...],
    name: str,
    grid: tuple,
    block: tuple,
    args: tuple,
    shared_mem: int = 0,
) -> None:
    """Run the kernel `name` of `code` on NumPy arrays and scalars, writing results in place.

    Shared memory starts as NaN. Even blocks run their threads forwards and odd blocks backwards, so a
    missing barrier spoils the result. A lone block runs both ways, and the two results must agree.
    """
    name_expressions = tuple(name_expressions)
    if name not in name_expressions:
        raise KernelFault(f"{name} is not among {name_expressions}")
    blocks, threads = _size("grid", grid, MAX_GRID), _size("block", block, MAX_BLOCK)
    if not 0 <= shared_mem <= MAX_SHARED_BYTES:
        raise KernelFault(f"shared memory of {shared_mem} bytes must be from 0 to {MAX_SHARED_BYTES}")
    kernel = name_expressions.index(name)
    with _lock:
        program = _build(code, name_expressions)
        if program not in _children:
            _children[program] = _Child(program, name_expressions)
        child = _children[program]
        try:
            _check_arguments(child.types[kernel], args)
        except KernelFault as fault:
            raise KernelFault(f"{name}: {fault}") from None
        run = functools.partial(child.run, kernel, blocks, threads, shared_mem, args)
        try:
            results = run(backwards=False)
            racy = blocks == 1 and results != run(backwards=True)
        except BaseException:
            _children.pop(program).close()
            raise
    if racy:
        raise KernelFault(f"{name}: race: the result depends on the order of the threads")
    for i, result in results.items():
        _bytes(args[i])[:] = result
