// The QRS envelope in one pass: scale_envelopes of beats/envelope.py, with every step in shared memory.

// As in specs.py.
constexpr int BLOCK = 16, SCALES = 2;
constexpr float LARGEST_STEP = 1e15f;

__device__ __forceinline__ float sample(const float* __restrict__ x, wide n, wide i) {
    return i >= 0 && i < n ? x[i] : not_a_number();
}

// The median of the three samples from i on that are `spike` apart.
__device__ __forceinline__ float despiked(const float* __restrict__ x, wide n, wide i, wide spike) {
    const float a = sample(x, n, i);
    if (spike == 0) return a;
    const float b = sample(x, n, i + spike), c = sample(x, n, i + 2 * spike);
    return isfinite(a + b + c) ? fmaxf(fminf(a, b), fminf(fmaxf(a, b), c)) : not_a_number();
}

__device__ __forceinline__ float dot(const float* values, const float* __restrict__ taps, int count) {
    float sum = 0;
    for (int k = 0; k < count; ++k) sum += taps[k] * values[k];
    return sum;
}

// `taps` holds the slope, coarse and smoothing taps in turn. A tile is `tile` blocks of one row.
__global__ void qrs_envelope(
    const float* __restrict__ x, const float* __restrict__ taps, float* __restrict__ slope_out,
    float* __restrict__ envelope_out, float* __restrict__ high, float* __restrict__ low,
    wide rows, wide n, wide blocks, wide tile, wide margin, wide spike, wide decimation, wide stride,
    wide slope_taps, wide coarse_taps, wide smooth_taps
) {
    const wide tiles = (blocks + tile - 1) / tile;
    const int centre = int(coarse_taps / 2), slope_margin = centre + int(smooth_taps / 2);
    for (wide task = blockIdx.x; task < rows * tiles; task += gridDim.x) {
        const wide row = task / tiles, start = task % tiles * tile;
        const int own = int(min(tile, blocks - start)), points = own * BLOCK, length = points * int(stride);
        const int details = length + int(smooth_taps) - 1, slopes = details + int(coarse_taps) - 1;
        const int steps = (slopes - 1) * int(decimation) + int(slope_taps);
        float* step = reinterpret_cast<float*>(shared_memory);
        float* slope = step + steps;
        float* square = slope + slopes;
        float* envelope = square + SCALES * details;

        const float* lead = x + row * n;
        const wide first = start * BLOCK * stride * decimation - margin;
        for (int i = threadIdx.x; i < steps; i += blockDim.x) {
            const float change = despiked(lead, n, first + i + 1, spike) - despiked(lead, n, first + i, spike);
            step[i] = fabsf(change) < LARGEST_STEP ? change : 0;
        }
        __syncthreads();
        for (int i = threadIdx.x; i < slopes; i += blockDim.x) {
            slope[i] = dot(step + i * int(decimation), taps, int(slope_taps));
        }
        __syncthreads();
        for (int i = threadIdx.x; i < details; i += blockDim.x) {
            const float fine = slope[i + centre] - slope[i + centre - 1];
            const float coarse = dot(slope + i, taps + slope_taps, int(coarse_taps));
            square[i] = fine * fine;
            square[details + i] = coarse * coarse;
            if (i < length) slope_out[(row * blocks + start) * BLOCK * stride + i] = slope[i + slope_margin];
        }
        __syncthreads();
        for (int i = threadIdx.x; i < SCALES * points; i += blockDim.x) {
            const int scale = i / points, m = i % points;
            const float* squares = square + scale * details + m * int(stride);
            const float power = dot(squares, taps + slope_taps + coarse_taps, int(smooth_taps));
            envelope[i] = power > 0 ? sqrtf(power) : 0;
            envelope_out[((row * SCALES + scale) * blocks + start) * BLOCK + m] = envelope[i];
        }
        __syncthreads();
        for (int i = threadIdx.x; i < SCALES * own; i += blockDim.x) {
            float highest = envelope[i * BLOCK], lowest = highest;
            for (int k = 1; k < BLOCK; ++k) {
                highest = fmaxf(highest, envelope[i * BLOCK + k]);
                lowest = fminf(lowest, envelope[i * BLOCK + k]);
            }
            const wide at = (row * SCALES + i / own) * blocks + start + i % own;
            high[at] = highest;
            low[at] = lowest;
        }
        __syncthreads();  // The next tile may be laid out differently.
    }
}
