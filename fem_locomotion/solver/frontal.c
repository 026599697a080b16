/* Multifrontal block LU without pivoting. elimination.py plans it, and frontal.py calls it.
 *
 * A front is eliminated in panels: [A B; C D] = [I 0; L I] [A 0; 0 D - C U] [I U; 0 I], with U = A⁻¹B and L = CA⁻¹.
 * Each panel keeps A⁻¹, U and Lᵀ. A front is held as two sides: its upper triangle, and that of its transpose.
 * Where it and all below it are symmetric, as they are away from friction, one side does for both.
 *
 * It is compiled with REAL, the type of the fronts, and STORED, that of U and L. Panels and solves work in double.
 */
#include "lanes.h"
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define PANEL 8
#define DEPTH 96 /* pivots whose updates are applied together */
#define ROWS (W == 8 ? 8 : 4)
#define PADDED(n) (((n) + 7) & ~7)
#define AT(p) (*(V *)(p))
#define INLINE static inline __attribute__((always_inline))
#define SYMMETRY 1e-14 /* of a front's largest entry: the difference that rounding can make */

#define VECTOR(name, type, count) typedef type name __attribute__((vector_size(sizeof(type) * (count)), aligned(4), may_alias))
#define R (long)(8 * W / sizeof(REAL))
VECTOR(Wide, REAL, R); /* a whole register */
VECTOR(Real, REAL, W);
VECTOR(Stored, STORED, W);
VECTOR(Row, double, PANEL);
#define WIDE(p) (*(Wide *)(p))
#if W == 8 /* GCC would convert each half by itself */
#define LOAD(type, p) (sizeof *(p) == 4 ? (V)_mm512_cvtps_pd(_mm256_loadu_ps((const float *)(p))) : AT(p))
#else
#define LOAD(type, p) __builtin_convertvector(*(const type *)(p), V)
#endif
#define STORE(type, p, value) *(type *)(p) = __builtin_convertvector(value, type)

/* Its pivots, and then the rest, are each padded to whole panels. `size` is their sum. */
typedef struct { long pivots, size, room, first_child, first_row, first_block, first_single, first_run, first_inverse, first_coupling; } Front;
typedef struct {
    const long *counts;    /* of the fronts; and whether the last is summed over ranks */
    const Front *fronts;   /* children before their parent, and one more to end the lists */
    const int *children;
    const int *rows;       /* each front's unknowns, pivots first; -1 for padding */
    const int *blocks;     /* fours: a 3 × 3 block on or above the diagonal, its mirror, and its row and column */
    const int *singles;    /* triples: an entry of the symmetric border, and its row and column */
    const int *runs;       /* triples: a stretch of a front's remainder, its place in the parent, and its length */
    const double *values, *border;
    REAL *rooms;
    double *work, *x;
    int *sides;            /* of each front, and then the number of negative pivots */
    double *inverses;
    STORED *couplings[2];  /* U and Lᵀ, each panel in blocks of W columns */
} Plan;

INLINE long least(long a, long b) { return a < b ? a : b; }
/* Rows end with a cache line, and are never a large power of two apart. */
INLINE long stride(const Front *f) { return ((f->size + 15) & ~15) + (((f->size + 15) & 48) ? 0 : 16); }
INLINE REAL *side(const Plan *p, const Front *f, int s) { return p->rooms + f->room + s * f->size * stride(f) + (f->size & 8); }

/* A front's blocks lie all over the matrix, so those some way on in the list are asked for early. */
INLINE void fetch_ahead(const Plan *p, const int *b, int mirror) {
    if (b + 4 * 12 >= p->blocks + 4 * p->fronts[p->counts[0]].first_block) return;
    const double *block = p->values + 9L * b[4 * 12 + mirror];
    __builtin_prefetch(block), __builtin_prefetch(block + 8);
}

static int count_sides(const Plan *p, const Front *f) {
    if (p->counts[1] && f == p->fronts + p->counts[0] - 1) return 2;
    for (long c = f->first_child; c < f[1].first_child; c++)
        if (p->sides[p->children[c]] == 2) return 2;
    double largest = 0, skew = 0;
    for (const int *b = p->blocks + 4 * f->first_block; b < p->blocks + 4 * f[1].first_block; b += 4) {
        const double *own = p->values + 9L * b[0], *mirror = p->values + 9L * b[1];
        double sum = 0;
        fetch_ahead(p, b, 0), fetch_ahead(p, b, 1);
        UNROLLED(i, 3) UNROLLED(k, 3) sum += fabs(own[3 * i + k] - mirror[3 * k + i]);
        if (!(sum <= skew)) skew = sum == sum ? sum : INFINITY;
        if (b[0] == b[1] && fabs(own[0] + own[4] + own[8]) > largest) largest = fabs(own[0] + own[4] + own[8]);
    }
    return skew <= SYMMETRY * largest ? 1 : 2;
}

/* A stretch of several rows, in whole registers. Lanes past its end are written back as they were. */
INLINE void add(REAL *restrict to, long to_stride, const REAL *restrict from, long from_stride, long rows, long count) {
    static const unsigned window[32] = {[0 ... 15] = ~0u};
    VECTOR(Bits, unsigned, 2 * W);
    long whole = (count - 1) & -R;
    Bits tail = *(const Bits *)(window + 16 - (count - whole) * sizeof(REAL) / 4);
    for (long i = 0; i < rows; i++, to += to_stride, from += from_stride) {
        for (long j = 0; j < whole; j += R) WIDE(to + j) += WIDE(from + j);
        WIDE(to + whole) += (Wide)(tail & (Bits)WIDE(from + whole));
    }
}

static void assemble(const Plan *p, const Front *f) {
    long m = f->size, ld = stride(f);
    int sides = p->sides[f - p->fronts] = count_sides(p, f);
    EACH(s, sides) {
        REAL *F = side(p, f, s);
        EACH(i, m) for (long j = m - R; j + R > (i & ~7); j -= R) WIDE(F + i * ld + j) = (Wide){0};
        for (const int *b = p->blocks + 4 * f->first_block; b < p->blocks + 4 * f[1].first_block; b += 4) {
            const double *block = p->values + 9L * b[s];
            fetch_ahead(p, b, s);
            UNROLLED(i, 3) UNROLLED(k, 3) F[(b[2] + i) * ld + b[3] + k] = block[s ? 3 * k + i : 3 * i + k];
        }
        for (const int *e = p->singles + 3 * f->first_single; e < p->singles + 3 * f[1].first_single; e += 3)
            F[e[1] * ld + e[2]] = p->border[e[0]];
        for (long c = f->first_child; c < f[1].first_child; c++) {
            const Front *child = p->fronts + p->children[c];
            const REAL *from = side(p, child, s < p->sides[p->children[c]] ? s : 0);
            const int *end = p->runs + 3 * child[1].first_run;
            for (const int *a = p->runs + 3 * child->first_run; a < end; a += 3) {
                REAL *to = F + a[1] * ld;
                const REAL *row = from + a[0] * stride(child);
                EACH(i, a[2]) add(to + i * (ld + 1) + a[1], 0, row + i * (stride(child) + 1) + a[0], 0, 1, a[2] - i);
                for (const int *b = a + 3; b < end; b += 3) add(to + b[1], ld, row + b[0], stride(child), a[2], b[2]);
            }
        }
    }
}

/* F -= Bᵀ U, in the upper triangle's rows from `first` to `end`. B and U have `depth` rows, and all share a stride. */
#define TILE(vectors)                                                                                       \
    {                                                                                                       \
        Wide sum[ROWS][vectors] = {0};                                                                         \
        const long start = j + (3 - vectors) * R;                                                           \
        for (long k = 0; k < depth * ld; k += ld)                                                           \
            UNROLLED(r, ROWS) UNROLLED(v, vectors) sum[r][v] += B[k + i + r] * WIDE(U + k + start + v * R); \
        UNROLLED(r, ROWS) UNROLLED(v, vectors) WIDE(F + (i + r) * ld + start + v * R) -= sum[r][v];         \
    }
static void update(REAL *F, const REAL *B, const REAL *U, long depth, long first, long end, long m, long ld) {
    for (long top = first; top < end; top += 512) /* so that this part of B stays in the cache */
        for (long j = m - 3 * R; j + 3 * R > top; j -= 3 * R)
            for (long i = top; i < least(least(end, top + 512), j + 3 * R); i += ROWS) {
                if (i < j + R) TILE(3) else if (i < j + 2 * R) TILE(2) else TILE(1)
            }
}

/* In place, by Gauss-Jordan. Returns the number of negative pivots. */
INLINE int invert(double (*P)[PANEL]) {
    Row rows[PANEL];
    int negative = 0;
    UNROLLED(i, PANEL) rows[i] = *(Row *)P[i];
    UNROLLED(k, PANEL) {
        double pivot = 1 / rows[k][k];
        negative += pivot < 0;
        rows[k][k] = 1;
        rows[k] *= pivot;
        UNROLLED(i, PANEL) if (i != k) {
            double entry = rows[i][k];
            rows[i][k] = 0;
            rows[i] -= entry * rows[k];
        }
    }
    UNROLLED(i, PANEL) *(Row *)P[i] = rows[i];
    return negative;
}

static void eliminate(const Plan *p, const Front *f) {
    long m = f->size, ld = stride(f), first = 0, stored = f->first_coupling;
    int sides = p->sides[f - p->fronts], other = sides - 1;
    REAL *F[2] = {side(p, f, 0), side(p, f, other)}, *work = (REAL *)p->work + (m & 8), *U[2] = {work, work + DEPTH * ld};
    double (*P)[PANEL] = (double (*)[PANEL])(p->inverses + f->first_inverse);
    for (long k = 0; k < f->pivots; k += PANEL, P += PANEL) {
        long w = least(PANEL, f->pivots - k), next = k + PANEL;
        if (k > first) EACH(s, sides) update(F[s], F[other - s] + first * ld, U[s], k - first, k, next, m, ld);
        UNROLLED(i, PANEL) UNROLLED(j, PANEL) P[i][j] = j < i ? F[1][(k + j) * ld + k + i] : F[0][(k + i) * ld + k + j];
        for (long i = w; i < PANEL; i++) P[i][i] = 1;
        p->sides[p->counts[0]] += invert(P);
        /* Rounding would otherwise skew it, and then what is left of the other side would not be this one's mirror. */
        if (!other) UNROLLED(i, PANEL) EACH(j, i) P[i][j] = P[j][i] = (P[i][j] + P[j][i]) / 2;
        EACH(s, sides) {
            STORED *to = p->couplings[s] + stored;
            const REAL *B = F[s] + k * ld;
            REAL *rows = U[s] + (k - first) * ld;
            double Q[PANEL][PANEL];
            UNROLLED(i, PANEL) UNROLLED(l, PANEL) Q[l][i] = s ? P[l][i] : P[i][l];
            for (long j = next; j < m; j += W) {
                V sum[PANEL] = {0};
                EACH(l, w) {
                    V row = LOAD(Real, B + l * ld + j);
                    UNROLLED(i, PANEL) sum[i] += Q[l][i] * row;
                }
                UNROLLED(i, PANEL) if (i < w) {
                    STORE(Real, rows + i * ld + j, sum[i]);
                    STORE(Stored, to, sum[i]), to += W;
                }
            }
        }
        stored += w * (m - next);
        if (next - first == DEPTH || next >= f->pivots) {
            EACH(s, sides) update(F[s], F[other - s] + first * ld, U[s], k + w - first, next, m, m, ld);
            first = next;
        }
    }
}

/* A last front that ranks share is only assembled. They must sum it, and then call `finish`. */
void factorise(const Plan *p) {
#if defined(__SSE2__)
    unsigned usual = _mm_getcsr(); /* distant couplings underflow, which is slow unless they are flushed to zero */
    _mm_setcsr(usual | 0x8040);
#endif
    p->sides[p->counts[0]] = 0;
    EACH(n, p->counts[0]) {
        assemble(p, p->fronts + n);
        if (n < p->counts[0] - p->counts[1]) eliminate(p, p->fronts + n);
    }
#if defined(__SSE2__)
    _mm_setcsr(usual);
#endif
}

/* Sets x to this rank's part of the matrix times a vector of ones. */
void sum_rows(const Plan *p, long blocks, const long *rows) {
    for (long b = 0; b < blocks; b++) UNROLLED(i, 3) {
        const double *row = p->values + 9 * b + 3 * i;
        p->x[3 * rows[b] + i] += row[0] + row[1] + row[2];
    }
}

void finish(const Plan *p) { eliminate(p, p->fronts + p->counts[0] - 1); }

INLINE void subtract_panel(double *y, long count, const STORED *L, const double *b, long w) {
    for (long j = 0; j < count; j += W, L += w * W) {
        V sum[2] = {AT(y + j)};
        UNROLLED(i, PANEL) if (i < w) {
            if (i * W * sizeof *L % 64 == 0) __builtin_prefetch((const char *)(L + i * W) + 2048);
            sum[i % 2] -= b[i] * LOAD(Stored, L + i * W);
        }
        AT(y + j) = sum[0] + sum[1];
    }
}

static void forward(const Plan *p, const Front *f, int transposed) {
    const int *rows = p->rows + f->first_row;
    const double *P = p->inverses + f->first_inverse;
    const STORED *L = p->couplings[transposed ? 0 : p->sides[f - p->fronts] - 1] + f->first_coupling;
    const long down = transposed ? 1 : PANEL, across = transposed ? PANEL : 1;
    double *y = p->work;
    EACH(i, f->size) y[i] = rows[i] < 0 ? 0 : p->x[rows[i]];
    for (long k = 0; k < f->pivots; k += PANEL, P += PANEL * PANEL) {
        long w = least(PANEL, f->pivots - k), count = f->size - k - PANEL;
        double b[PANEL], sum[PANEL] = {0};
        memcpy(b, y + k, sizeof b);
        if (w == PANEL) subtract_panel(y + k + PANEL, count, L, b, PANEL);
        else subtract_panel(y + k + PANEL, count, L, b, w);
        UNROLLED(l, PANEL) UNROLLED(i, PANEL) sum[i] += P[i * down + l * across] * b[l];
        memcpy(y + k, sum, sizeof sum);
        L += w * count;
    }
    EACH(i, f->size) if (rows[i] >= 0) p->x[rows[i]] = y[i];
}

/* It reads back from `U`, which is the panel's end. */
INLINE void dot_panel(double *y, long count, const STORED *U, long w) {
    V sum[PANEL] = {0};
    for (long j = count - W; j >= 0; j -= W) {
        U -= w * W;
        UNROLLED(i, PANEL) if (i < w) {
            if (i * W * sizeof *U % 64 == 0) __builtin_prefetch((const char *)(U + i * W) - 2048);
            sum[i] += LOAD(Stored, U + i * W) * AT(y + PANEL + j);
        }
    }
    UNROLLED(i, PANEL) y[i] -= lanes_sum(sum[i]);
}

static void backward(const Plan *p, const Front *f, int transposed) {
    const int *rows = p->rows + f->first_row;
    const STORED *U = p->couplings[transposed ? p->sides[f - p->fronts] - 1 : 0] + f[1].first_coupling;
    double *y = p->work;
    EACH(i, f->size) y[i] = rows[i] < 0 ? 0 : p->x[rows[i]];
    for (long k = PADDED(f->pivots) - PANEL; k >= 0; k -= PANEL) {
        long w = least(PANEL, f->pivots - k), count = f->size - k - PANEL;
        if (w == PANEL) dot_panel(y + k, count, U, PANEL);
        else dot_panel(y + k, count, U, w);
        U -= w * count;
    }
    EACH(i, f->pivots) p->x[rows[i]] = y[i];
}

/* These two replace x by the solution of A x = x, or of Aᵀ x = x. Between them, ranks must sum what they share. */
void descend(const Plan *p, int transposed) { EACH(n, p->counts[0] - p->counts[1]) forward(p, p->fronts + n, transposed); }

void ascend(const Plan *p, int transposed) {
    if (p->counts[1]) forward(p, p->fronts + p->counts[0] - 1, transposed);
    for (long n = p->counts[0] - 1; n >= 0; n--) backward(p, p->fronts + n, transposed);
}

void solve(const Plan *p, int transposed) { descend(p, transposed), ascend(p, transposed); }
