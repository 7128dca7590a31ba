/* Eliminate the first p of the n unknowns of a dense, symmetric, positive definite matrix.

   It is worked on as the lower triangle of a *square*, by columns. It is stored *packed*: column
   after column, each from its diagonal down, which is also the layout of base/symmetric.py. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { FINE, BAD_PIVOT, NO_MEMORY };
/* A tile of 12 x 4 numbers fills 12 of the 16 registers of AVX2. */
enum { ROWS = 12, COLUMNS = 4 };
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

static size_t triangle(size_t n) { return n * (n + 1) / 2; }
static size_t stride(int n) { return (n + ROWS - 1) / ROWS * ROWS + COLUMNS; }

/* Allocate a square that is zero wherever a tile reaches, or return NULL. */
static double *square(int n) {
    double *a = aligned_alloc(sizeof(Four), stride(n) * (n + COLUMNS) * sizeof(double));
    for (int j = 0; a && j < n + COLUMNS; j++) {
        size_t top = j < COLUMNS ? 0 : (j - COLUMNS) / ROWS * ROWS;
        memset(a + j * stride(n) + top, 0, (stride(n) - top) * sizeof(double));
    }
    return a;
}

/* Pack the columns of the factor, down to this `height`, and the Schur complement. */
static void pack(const double *a, int n, int p, int height, double *factor, double *schur) {
    for (int j = 0; j < p; factor += height - j++)
        memcpy(factor, a + j * stride(n) + j, (height - j) * sizeof(double));
    for (int j = p; j < n; schur += n - j++)
        memcpy(schur, a + j * stride(n) + j, (n - j) * sizeof(double));
}

/* Eliminate a strip of rows at a time, from left to right, while its finished part is in the cache.
   Tiles overlap the diagonal and the padding, to no effect. */
static int by_tiles(double *a, size_t ld, int n, int p) {
    for (int i = 0; i < n; i += ROWS)
        for (int j = 0, width; j < i + ROWS && j < n; j += width) {
            width = j < p && p - j < COLUMNS ? p - j : COLUMNS;
            Four sum[COLUMNS][3] = {0};
            for (const double *c = a, *end = a + (j < p ? j : p) * ld; c < end; c += ld)
                for (int k = 0; k < COLUMNS; k++)
                    for (int r = 0; r < 3; r++) sum[k][r] += ((Four *)(c + i))[r] * c[j + k];
            for (int k = 0; k < COLUMNS; k++)
                for (int r = 0; r < 3 && k < width; r++)
                    ((Four *)(a + (j + k) * ld + i))[r] -= sum[k][r];
            for (int k = j; k < j + width && k < p && k < i + ROWS; k++) {
                Four *own = (Four *)(a + k * ld + i);
                for (const double *c = a + j * ld; c < a + k * ld; c += ld)
                    for (int r = 0; r < 3; r++) own[r] -= ((Four *)(c + i))[r] * c[k];
                double pivot = a[k * ld + k];
                if (!(pivot > 0)) return BAD_PIVOT;
                double scale = 1 / (k < i ? pivot : sqrt(pivot));
                for (int r = 0; r < 3; r++) own[r] *= scale;
            }
        }
    return FINE;
}

/* The same by LAPACK's dpotrf, dtrsm and dsyrk, for a matrix that outgrows the cache. */
static int by_lapack(double *a, int ld, int n, int p, void **routines) {
    typedef void *P;
    int m = n - p, info;
    double one = 1, minus = -1, *below = a + p, *corner = below + (size_t)p * ld;
    ((void (*)(P, P, P, P, P))routines[0])("L", &p, a, &ld, &info);
    if (info) return BAD_PIVOT;
    ((void (*)(P, P, P, P, P, P, P, P, P, P, P))routines[1])(
        "R", "L", "T", "N", &m, &p, &one, a, &ld, below, &ld);
    ((void (*)(P, P, P, P, P, P, P, P, P, P))routines[2])(
        "L", "N", &m, &p, &minus, below, &ld, &one, corner, &ld);
    return FINE;
}

/* Solve in place with p packed columns of a factor of n rows, or `back` with their transpose. */
static void substitute(const double *factor, int n, int p, int back, double *restrict y) {
    for (int step = 0; step < p; step++) {
        int j = back ? p - 1 - step : step;
        const double *column = factor + triangle(n) - triangle(n - j) - j;
        /* This waits for memory more than for anything, so ask now for what lies 4 kB ahead. */
        for (int i = j; i < n; i += 8) __builtin_prefetch(column + i + (back ? -512 : 512));
        /* The odd rows come first, so that each column meets y in the same fours. */
        int fours = j + 1 + (n - j - 1) % 4;
        if (back) {
            Four sum = {0};
            double odd = 0;
            for (int i = n - 4; i >= fours; i -= 4) sum += *(Four *)(column + i) * *(Four *)(y + i);
            for (int i = fours - 1; i > j; i--) odd += column[i] * y[i];
            y[j] = (y[j] - (sum[0] + sum[1]) - (sum[2] + sum[3]) - odd) * (1 / column[j]);
        } else {
            double value = y[j] *= 1 / column[j];
            for (int i = j + 1; i < fours; i++) y[i] -= column[i] * value;
            for (int i = fours; i < n; i += 4) *(Four *)(y + i) -= *(Four *)(column + i) * value;
        }
    }
}

/* Condense whole matrices (count, n, n), whose p inner unknowns come first, or else `last`. */
int condense(int count, int n, int p, int last, const double *whole, double *factors,
             double *schurs) {
    double *a = square(n);
    int fault = a ? FINE : NO_MEMORY, turn = last ? n - p : 0;
    for (size_t c = 0; !fault && c < (size_t)count; c++) {
        for (int j = 0; j < n; j++) {
            const double *row = whole + (c * n + (j + turn) % n) * n;
            memcpy(a + j * stride(n), row + turn, (n - turn) * sizeof(double));
            memcpy(a + j * stride(n) + n - turn, row, turn * sizeof(double));
        }
        fault = by_tiles(a, stride(n), n, p);
        pack(a, n, p, p, factors + c * triangle(p), schurs + c * triangle(n - p));
    }
    free(a);
    return fault;
}

/* Solve in place for vectors (count, p), each with the factor of its kind. */
void solve_each(int count, int p, const double *factors, const int64_t *kinds, double *vectors) {
    for (size_t c = 0; c < (size_t)count; c++)
        for (int back = 0; back < 2; back++)
            substitute(factors + kinds[c] * triangle(p), p, p, back, vectors + c * p);
}
