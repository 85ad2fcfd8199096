// What every kernel file starts with. Positions in global memory are 64-bit, and those in a tile 32-bit.

typedef long long wide;

extern __shared__ double shared_memory[];

__device__ __forceinline__ float not_a_number() { return __int_as_float(0x7fc00000); }

// The quotient rounded down and its remainder, as Python has them, for b > 0.
__device__ __forceinline__ wide floor_divide(wide a, wide b) { return (a < 0 ? a - b + 1 : a) / b; }
__device__ __forceinline__ wide modulo(wide a, wide b) { return a - floor_divide(a, b) * b; }
