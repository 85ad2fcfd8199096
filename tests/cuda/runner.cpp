// Runs the launches that host.py sends on standard input. A fault goes to standard error and ends the process.
//
// Each thread of a block is a fiber, which runs alone up to its next barrier.
// This file is compiled without instrumentation; the kernels are compiled with it.
#include <sanitizer/asan_interface.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "shim.h"

shim::Index threadIdx, blockIdx, blockDim, gridDim;
double (*shim_shared)[];

namespace {

constexpr int MAX_THREADS = 1024;
constexpr int MAX_ARGUMENTS = 512;             // CUDA's 4 KiB of parameters.
constexpr size_t MAX_SHARED = 48 * 1024;       // Also the poisoned margin on either side.
constexpr size_t STACK_BYTES = 64 * 1024 + 192;  // No power of two, so stacks spread over the cache.
constexpr unsigned TIMEOUT_S = 120;            // Ends a kernel that never returns.
constexpr int RETURNED = 0;                    // In place of a barrier's line.

void fiber_main();

#if defined(__x86_64__) && defined(__ELF__)
// swapcontext makes a system call for each switch, which would take most of the time.
using Context = void*;
extern "C" void shim_switch(Context* from, Context* to);
asm(R"(
    .pushsection .text
shim_switch:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov (%rsi), %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret
    .popsection
)");

void prepare(Context* context, char* stack) {
    void** top = reinterpret_cast<void**>(stack + STACK_BYTES);
    top[-2] = reinterpret_cast<void*>(fiber_main);
    *context = top - 8;  // Six registers, the entry point and a null return address.
}
#else
}  // namespace
#include <ucontext.h>
namespace {
using Context = ucontext_t;
void shim_switch(Context* from, Context* to) { swapcontext(from, to); }

void prepare(Context* context, char* stack) {
    getcontext(context);
    context->uc_stack.ss_sp = stack;
    context->uc_stack.ss_size = STACK_BYTES;
    makecontext(context, fiber_main, 0);
}
#endif

alignas(64) char stacks[MAX_THREADS][STACK_BYTES];
alignas(64) char arena[3 * MAX_SHARED];
Context scheduler, fibers[MAX_THREADS];
const shim::Kernel* kernel;
void* slots[MAX_ARGUMENTS];
int stopped_at;

void fiber_main() {
    for (;;) {
        kernel->call(slots);
        shim::barrier(RETURNED);
    }
}

void run_block(bool backwards) {
    int line = RETURNED;
    do {
        for (unsigned i = 0; i < blockDim.x; ++i) {
            threadIdx.x = backwards ? blockDim.x - 1 - i : i;
            shim_switch(&scheduler, &fibers[threadIdx.x]);
            if (i == 0) line = stopped_at;
            if (stopped_at != line) {
                fprintf(stderr, "divergent barrier in block %u: thread %u is at line %d, others at line %d "
                        "(line 0: returned)\n", blockIdx.x, threadIdx.x, stopped_at, line);
                _exit(1);
            }
        }
    } while (line != RETURNED);
}

void receive(void* target, size_t bytes) {
    if (fread(target, 1, bytes, stdin) != bytes) _exit(0);
}

struct Request {
    int64_t kernel, grid, block, shared, backwards, count;
};

struct Argument {
    int64_t bytes;    // Of the array that follows; negative if none does.
    int64_t same_as;  // The earlier argument that is the same array; negative if none is.
    int64_t reply;    // Whether to send the array back.
    void* value;      // The bytes of a scalar.
};

void serve() {
    Request request;
    Argument arguments[MAX_ARGUMENTS];
    receive(&request, sizeof request);
    for (int i = 0; i < request.count; ++i) {
        Argument& argument = arguments[i];
        receive(&argument, sizeof argument);
        slots[i] = argument.same_as < 0 ? argument.value : slots[argument.same_as];
        if (argument.bytes >= 0) receive(slots[i] = malloc(argument.bytes), argument.bytes);
    }

    kernel = &shim::kernels[request.kernel];
    gridDim.x = request.grid;
    blockDim.x = request.block;
    __asan_unpoison_memory_region(shim_shared, request.shared);
    alarm(TIMEOUT_S);
    for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
        memset(shim_shared, 0xff, request.shared);  // NaN as float and as double.
        run_block((blockIdx.x + request.backwards) % 2);
    }
    alarm(0);
    __asan_poison_memory_region(shim_shared, MAX_SHARED);

    putchar('.');
    for (int i = 0; i < request.count; ++i) {
        const Argument& argument = arguments[i];
        const Argument& owner = argument.same_as < 0 ? argument : arguments[argument.same_as];
        if (argument.reply) fwrite(slots[i], 1, owner.bytes, stdout);
    }
    fflush(stdout);
    for (int i = 0; i < request.count; ++i)
        if (arguments[i].bytes >= 0) free(slots[i]);
}

}  // namespace

void shim::barrier(int line) {
    stopped_at = line;
    shim_switch(&fibers[threadIdx.x], &scheduler);
}

int main() {
    shim_shared = reinterpret_cast<double (*)[]>(arena + MAX_SHARED);
    __asan_poison_memory_region(arena, sizeof arena);
    for (int i = 0; i < MAX_THREADS; ++i) prepare(&fibers[i], stacks[i]);
    for (int i = 0; i < shim::kernel_count; ++i) {
        for (const char* const* type = shim::kernels[i].types; *type; ++type) printf("%s,", *type);
        putchar('\n');
    }
    fflush(stdout);
    for (;;) serve();
}
