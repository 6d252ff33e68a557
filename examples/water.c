/* Water: H. Partridge and D. W. Schwenke, J. Chem. Phys. 106, 4618 (1997), as MB-pol uses it.
   Atoms O, H, H; angstrom and cm-1. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N_TERMS = 245, N_POWERS = 15 };
static const double R_REF = 0.958649, COS_REF = -0.24780227221366464506;
static struct term { int i, j, k; double c; } terms[N_TERMS];

void read_fit(void) {
    FILE *file = fopen("water.dat", "r");
    for (struct term *t = terms; t < terms + N_TERMS; t++)
        if (!file || fscanf(file, "%d %d %d %lf", &t->i, &t->j, &t->k, &t->c) != 4) {
            fputs("cannot read water.dat\n", stderr);
            exit(1);
        }
    fclose(file);
}

static double square(double x) { return x * x; }

static double distance(const double *a, const double *b) {
    return sqrt(square(a[0] - b[0]) + square(a[1] - b[1]) + square(a[2] - b[2]));
}

static double morse(double r) {
    double u = exp(-2.587949757553683 * (r - 0.9519607159623009));
    return 42290.92019288289 * u * (u - 2);
}

double pot(const double *xyz) {
    double r1 = distance(xyz, xyz + 3), r2 = distance(xyz, xyz + 6);
    double r_hh = distance(xyz + 3, xyz + 6);
    double repulsion = 16.94879431193463 * exp(-12.66426998162947 * (r_hh - 1));
    double pairs = 0.999677885 * (morse(r1) + morse(r2) + repulsion);

    double cosine = (r1 * r1 + r2 * r2 - r_hh * r_hh) / (2 * r1 * r2);
    double x1[N_POWERS] = {1, r1 / R_REF - 1}, x2[N_POWERS] = {1, r2 / R_REF - 1};
    double z[N_POWERS] = {1, cosine - COS_REF}, series = 0;
    for (int n = 2; n < N_POWERS; n++)
        x1[n] = x1[n - 1] * x1[1], x2[n] = x2[n - 1] * x2[1], z[n] = z[n - 1] * z[1];
    for (const struct term *t = terms + 1; t < terms + N_TERMS; t++)
        series += t->c * (x1[t->i] * x2[t->j] + x1[t->j] * x2[t->i]) * z[t->k];
    double damping = exp(-2 * (square(r1 - R_REF) + square(r2 - R_REF)));
    return pairs + 2 * terms[0].c + series * damping + 0.44739574026257;
}
