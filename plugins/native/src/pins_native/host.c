/* The process in which a routine runs. host.py starts it, and is the other half of the protocol.

   The shared memory holds the index of the geometry under way, then the energies, then the
   geometries. A request on the socket is the index of the first, their number and their atoms;
   the reply is one byte. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef RTLD_DEEPBIND /* lets a routine's own `step` or `gamma` win over the C library's */
#define RTLD_DEEPBIND 0
#endif

enum { SOCKET = 1, MEMORY, CAPACITY, LIBRARY, FUNCTION, INIT, CALL, ROWS, INPUT, OUTPUT, NUMBERS };
enum { POTLIB_ROWS = 25, SPARE = 1024, BLOCK = 64 };
static const uint64_t UNSET = 0x7ff8dead7fc0beefu; /* a NaN that no arithmetic gives */

static char **argument;
static void *library, *routine;
static volatile int64_t *current;
static double *input, *output; /* the COMMON blocks of the convention */

static void *symbol(const char *name) {
    void *address = *name ? dlsym(library, name) : NULL;
    if (*name && !address) {
        fprintf(stderr, "%s\n", dlerror());
        exit(1);
    }
    return address;
}

static inline void transpose(const double *xyz, int atoms, double *target, int rows) {
    for (int atom = 0; atom < atoms; atom++)
        for (int axis = 0; axis < 3; axis++) target[axis * rows + atom] = xyz[3 * atom + axis];
}

static inline void subroutine(double *xyz, int atoms, double *v) {
    ((void (*)(double *, double *))routine)(xyz, v);
}

/* A library does not tell whether its routine returns the energy or sets an argument. */
static inline void function(double *xyz, int atoms, double *v) {
    double returned = ((double (*)(double *, double *))routine)(xyz, v);
    if (!memcmp(v, &UNSET, sizeof UNSET)) *v = returned;
}

static inline void potlib(double *xyz, int atoms, double *v) {
    transpose(xyz, atoms, input, POTLIB_ROWS);
    *output = *v;
    ((void (*)(void))routine)();
    *v = *output;
}

/* R1 and R2 are the lengths of two combinations of the atoms, whose weights follow the masses. */
static double weights[2][3];

/* Wider vectors where the processor has them. AVX2 brings no fused operation, so the bits stay. */
#if defined __x86_64__ && defined __GLIBC__ && __GNUC__ >= 6
__attribute__((target_clones("avx2", "default")))
#endif
static void dvr3d_coordinates(const double *restrict xyz, int size, double *restrict r1,
                              double *restrict r2, double *restrict cosine) {
    /* Each loop does one thing to a whole block, so that the compiler can use SIMD. */
    double p[3][BLOCK], q[3][BLOCK];
    for (int k = 0; k < size; k++)
        for (int axis = 0; axis < 3; axis++) { /* the weights of a vector add up to zero */
            const double *x = xyz + 9 * k + axis;
            p[axis][k] = x[0] - x[6], q[axis][k] = x[3] - x[6];
        }
    for (int k = 0; k < size; k++) {
        double aa = 0, bb = 0, ab = 0;
        for (int axis = 0; axis < 3; axis++) {
            double a = weights[0][0] * p[axis][k] + weights[0][1] * q[axis][k];
            double b = weights[1][0] * p[axis][k] + weights[1][1] * q[axis][k];
            aa += a * a, bb += b * b, ab += a * b;
        }
        r1[k] = sqrt(aa), r2[k] = sqrt(bb), cosine[k] = ab / (r1[k] * r2[k]);
    }
}

static void dvr3d_loop(double *xyz, int64_t n, int atoms, double *v) {
    void (*potv)(double *, double *, double *, double *) = routine;
    double r1[BLOCK], r2[BLOCK], cosine[BLOCK];
    for (int64_t first = 0; first < n; first += BLOCK, xyz += 9 * BLOCK) {
        const int size = n - first < BLOCK ? n - first : BLOCK;
        dvr3d_coordinates(xyz, size, r1, r2, cosine);
        for (int k = 0; k < size; k++) {
            *current = first + k;
            memcpy(v + first + k, &UNSET, sizeof UNSET);
            if (fabs(cosine[k]) > 1) cosine[k] = copysign(1, cosine[k]); /* by rounding */
            potv(v + first + k, r1 + k, r2 + k, cosine + k);
        }
    }
}

#define LOOP(call)                                                          \
    static void call##_loop(double *xyz, int64_t n, int atoms, double *v) { \
        static double turned[SPARE];                                        \
        const int by_axis = !strcmp(argument[ROWS], "axes");                \
        for (int64_t k = 0; k < n; k++, xyz += 3 * atoms) {                 \
            *current = k;                                                   \
            memcpy(v + k, &UNSET, sizeof UNSET);                            \
            if (by_axis) transpose(xyz, atoms, turned, atoms);              \
            call(by_axis ? turned : xyz, atoms, v + k);                     \
        }                                                                   \
    }
LOOP(subroutine)
LOOP(function)
LOOP(potlib)

/* Each gradient takes the place of its geometry. */
static void gradient_loop(double *xyz, int64_t n, int atoms, double *v) {
    static double turned[SPARE], slopes[SPARE];
    const int by_axis = !strcmp(argument[ROWS], "axes");
    for (int64_t k = 0; k < n; k++, xyz += 3 * atoms) {
        *current = k;
        memset(slopes, 0, sizeof slopes);
        if (by_axis) transpose(xyz, atoms, turned, atoms);
        subroutine(by_axis ? turned : xyz, atoms, slopes);
        for (int i = 0; i < 3 * atoms; i++) xyz[i] = slopes[by_axis ? i % 3 * atoms + i / 3 : i];
    }
}

static void *serve(void *unused) {
    int channel = atoi(argument[SOCKET]), memory = atoi(argument[MEMORY]);
    struct stat status;
    fstat(memory, &status);
    double *shared = mmap(NULL, status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
    if (shared == MAP_FAILED) perror("mmap"), exit(1);
    current = (int64_t *)shared;
    double *energies = shared + 8, *xyz = energies + atol(argument[CAPACITY]);

    /* Lazily, because old sources name routines that they never call. */
    library = dlopen(argument[LIBRARY], RTLD_LAZY | RTLD_LOCAL | RTLD_DEEPBIND);
    if (!library) fprintf(stderr, "%s\n", dlerror()), exit(1);
    routine = symbol(argument[FUNCTION]);
    input = symbol(argument[INPUT]), output = symbol(argument[OUTPUT]);
    const char *call = argument[CALL];
    void (*loop)(double *, int64_t, int, double *) = !strcmp(call, "potlib")     ? potlib_loop
                                                     : !strcmp(call, "dvr3d")    ? dvr3d_loop
                                                     : !strcmp(call, "gradient") ? gradient_loop
                                                     : !strcmp(call, "function") ? function_loop
                                                                                 : subroutine_loop;
    if (loop == dvr3d_loop) {
        char **text = argument + NUMBERS;
        for (int k = 0; k < 6; k++) weights[k / 3][k % 3] = strtod(*text++, NULL);
        for (double *slot = input; slot && *text; slot++) *slot = strtod(*text++, NULL);
    }
    if (loop == potlib_loop && argument[NUMBERS]) ((int32_t *)input)[atoi(argument[NUMBERS])] = 0;
    *current = -1;
    void (*init)(void) = (void (*)(void))symbol(argument[INIT]);
    if (init) init();

    int64_t request[3];
    while (write(channel, "", 1) == 1 &&
           recv(channel, request, sizeof request, MSG_WAITALL) == sizeof request)
        loop(xyz + 3 * request[2] * request[0], request[1], request[2], energies + request[0]);
    exit(0);
}

int main(int count, char **arguments) {
    argument = arguments;
    /* A signal to the whole job is for PINS, which needs this process to stop cleanly. */
    const int ignored[] = {SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
    for (int k = 0; k < 4; k++) signal(ignored[k], SIG_IGN);
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct pollfd channel = {atoi(argument[SOCKET]), 0, 0};
    fcntl(channel.fd, F_SETFD, FD_CLOEXEC);

    /* Fortran puts large arrays on the stack. Unused pages cost nothing. */
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    size_t stack = (size_t)1 << 30;
    while (pthread_attr_setstacksize(&attributes, stack),
           pthread_create(&thread, &attributes, serve, NULL))
        if ((stack /= 4) < 1 << 20) return fputs("cannot start a thread\n", stderr), 1;

    /* A routine that never returns must not outlive PINS. */
    while (poll(&channel, 1, -1) <= 0) continue;
    sleep(1);
    _exit(0);
}
