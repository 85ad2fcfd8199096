"""The host runner gives CUDA's results, and catches the faults that it is there to catch."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.cuda.host import KernelFault, launch

pytestmark = pytest.mark.cuda_source

CODE = """
extern __shared__ double shared_memory[];

template <typename T>
__global__ void scale(const T* x, float* y, long long n, long long shift, float gain) {
    for (long long i = blockIdx.x * blockDim.x + threadIdx.x; i < n; i += gridDim.x * blockDim.x)
        y[i] = gain * x[i + shift];
}

// Each thread takes the value of the thread `step` further on in its block, if there is one.
template <bool BARRIER>
__global__ void neighbour(const float* __restrict__ x, float* __restrict__ y, long long step) {
    float* tile = reinterpret_cast<float*>(shared_memory);
    const long long i = blockIdx.x * blockDim.x + threadIdx.x;
    tile[threadIdx.x] = x[i];
    if (BARRIER) __syncthreads();
    y[i] = tile[max(0LL, min(threadIdx.x + step, blockDim.x - 1LL))];
}

__global__ void peek(float* y, long long at) {
    float* tile = reinterpret_cast<float*>(shared_memory);
    y[blockIdx.x] = tile[at];
    tile[at] = 1.0f;
}

__global__ void early_return() {
    if (threadIdx.x == 3) return;
    __syncthreads();
}

__global__ void two_barriers() {
    if (threadIdx.x % 2) __syncthreads();
    else __syncthreads();
}

__global__ void square(int* x) { x[0] *= x[0]; }
"""
NAMES = (
    *("scale<float>", "scale<short>", "neighbour<true>", "neighbour<false>"),
    *("peek", "early_return", "two_barriers", "square"),
)
N = 101


def run(name, *args, grid=3, block=8, shared=0):
    launch(CODE, NAMES, name, (grid,), (block,), args, shared)


def scale_args(dtype=np.float32, shift=0, gain=2):
    return [
        np.arange(N, dtype=dtype),
        np.zeros(N, np.float32),
        np.int64(N),
        np.int64(shift),
        np.float32(gain),
    ]


def neighbours(name, grid, block, step):
    x = np.arange(grid * block, dtype=np.float32).reshape(grid, block)
    y = np.zeros_like(x)
    run(name, x, y, np.int64(step), grid=grid, block=block, shared=4 * block)
    return y, x[:, np.clip(np.arange(block) + step, 0, block - 1)]


@pytest.mark.parametrize(("name", "dtype"), [("scale<float>", np.float32), ("scale<short>", np.int16)])
def test_grid_stride_loop(name, dtype):
    args = scale_args(dtype)
    run(name, *args)
    np.testing.assert_array_equal(args[1], 2 * np.arange(N))


def test_one_array_as_input_and_output():
    x, _, *rest = scale_args()
    run("scale<float>", x, x, *rest, grid=1)
    np.testing.assert_array_equal(x, 2 * np.arange(N))


def test_launches_from_many_threads():
    def scaled(gain):
        args = scale_args(gain=gain)
        run("scale<float>", *args)
        return args[1]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(scaled, range(40))), np.outer(range(40), range(N)))


@pytest.mark.parametrize(("grid", "block"), [(1, 1), (1, 7), (5, 256), (2, 1024)])
def test_barrier_orders_shared_memory(grid, block):
    np.testing.assert_array_equal(*neighbours("neighbour<true>", grid, block, 1))


@pytest.mark.parametrize("step", [-1, 1])
def test_missing_barrier_shows(step):
    assert np.isnan(neighbours("neighbour<false>", 2, 8, step)[0]).any()
    with pytest.raises(KernelFault, match="race"):
        neighbours("neighbour<false>", 1, 8, step)


def test_shared_memory_starts_as_nan_in_every_block():
    y = np.zeros(3, np.float32)
    run("peek", y, np.int64(2), block=1, shared=12)
    assert np.isnan(y).all()


@pytest.mark.parametrize("shift", [-1, 1])
def test_global_overrun_faults_and_the_next_launch_works(shift):
    with pytest.raises(KernelFault, match="heap-buffer-overflow"):
        run("scale<float>", *scale_args(shift=shift))
    args = scale_args()
    run("scale<float>", *args)
    assert args[1][-1] == 2 * (N - 1)


@pytest.mark.parametrize(("at", "shared"), [(-1, 12), (3, 12), (0, 0), (12288, 49152)])
def test_shared_overrun_faults(at, shared):
    y = np.zeros(3, np.float32)
    run("peek", y, np.int64(12287), block=1, shared=49152)
    with pytest.raises(KernelFault, match="AddressSanitizer"):
        run("peek", y, np.int64(at), block=1, shared=shared)


@pytest.mark.parametrize("name", ["early_return", "two_barriers"])
def test_divergent_barrier_faults(name):
    with pytest.raises(KernelFault, match="divergent barrier"):
        run(name)


def test_integer_overflow_faults():
    with pytest.raises(KernelFault, match="signed integer overflow"):
        run("square", np.array([2**16], np.int32), grid=1, block=1)


@pytest.mark.parametrize(
    ("position", "value"),
    [
        (0, np.zeros(N)),
        (0, np.zeros(N, ">f4")),
        (0, np.zeros(2 * N, np.float32)[::2]),
        (0, np.float32(0)),
        (2, np.int32(N)),
        (2, np.array(N)),
        (4, np.float64(2)),
        (4, 2.0),
    ],
)
def test_wrong_argument_faults(position, value):
    args = scale_args()
    args[position] = value
    with pytest.raises(KernelFault, match=f"argument {position}"):
        run("scale<float>", *args)


def test_wrong_argument_count_faults():
    with pytest.raises(KernelFault, match="takes 5 arguments, got 4"):
        run("scale<float>", *scale_args()[:-1])


def test_partial_overlap_faults():
    x = np.zeros(N + 1, np.float32)
    with pytest.raises(KernelFault, match="overlaps"):
        run("scale<float>", x[1:], x[:-1], *scale_args()[2:])


@pytest.mark.parametrize(
    ("limit", "value"), [("grid", 0), ("grid", 2**31), ("block", 0), ("block", 1025), ("shared", 49153)]
)
def test_launch_limits(limit, value):
    with pytest.raises(KernelFault, match=limit):
        run("scale<float>", *scale_args(), **{limit: value})
