// Stored integers to mV. `calibration` holds each lead's scale, then each lead's offset.

template <typename S>
__global__ void to_millivolts(
    const S* __restrict__ values, const float* __restrict__ calibration, const S* __restrict__ missing,
    float* __restrict__ out, wide leads, wide n
) {
    const wide step = wide(gridDim.x) * blockDim.x;
    for (wide i = wide(blockIdx.x) * blockDim.x + threadIdx.x; i < leads * n; i += step) {
        const wide lead = i / n;
        const float millivolts = (float(values[i]) - calibration[leads + lead]) * calibration[lead];
        out[i] = values[i] == missing[lead] ? not_a_number() : millivolts;
    }
}
