/* Sums over pairs of points of the skin, for Stokes flow. flow.py has the equations.

   Arrays have a row for each component, and `n` columns. Row 3 of `x` is half the square of a point's blur.
   With a wall, it lies at z = 0. Every sum lacks the factor 1/8π. */
#include <math.h>

#define EACH(i) _Pragma("GCC unroll 3") for (int i = 0; i < 3; i++)
#define DOT(a, b) (a[0] * b[0] + a[1] * b[1] + a[2] * b[2])
#define COLUMN(array, q) {array[q], array[n + q], array[2 * n + q]}
#define APART(array, q, own) {array[q] - own[0], array[n + q] - own[1], array[2 * n + q] - own[2]}
#define INLINE static inline __attribute__((always_inline))
typedef const double *restrict In;
typedef double *restrict Out;

/* The velocity at `own` for unit forces at the points from `first` on, times a weight, is added to nine rows. */
INLINE void add_row(long n, In x, const double *own, double blur, double weight, long first, int wall, Out rows) {
    const double x0 = own[0], x1 = own[1], x2 = own[2];
#pragma GCC ivdep
    for (long q = first; q < n; q++) {
        double r[3] = {x0 - x[q], x1 - x[n + q], x2 - x[2 * n + q]}, e = blur + x[3 * n + q];
        double s = 1 / sqrt(DOT(r, r) + e), s3 = weight * s * s * s, diagonal = weight * s + e * s3;
        if (!wall) {
            EACH(i) EACH(j) if (j >= i) rows[(3 * i + j) * n + q] += s3 * r[i] * r[j] + (i == j ? diagonal : 0);
            continue;
        }
        double h = x[2 * n + q], R[3] = {r[0], r[1], x2 + h};
        double t = 1 / sqrt(DOT(R, R) + e), t3 = weight * t * t * t, c = 2 * x2 * h * t3;
        EACH(i) EACH(j) {
            double image = 3 * c * t * t * R[i] * R[j] - (i == j ? c : 0);
            image += 2 * h * t3 * ((i == 2 ? R[j] : 0) - (j == 2 ? R[i] : 0));
            double pair = s3 * r[i] * r[j] - t3 * R[i] * R[j] + (i == j ? diagonal - weight * t - e * t3 : 0);
            rows[(3 * i + j) * n + q] += pair + (j == 2 ? -image : image);
        }
    }
}

/* The mean velocity of each panel for a unit force on each. Panel k has the points from starts[k] on. */
void mobility(void **arrays, long n, long panels, long wall) {
    In x = arrays[0], weights = arrays[1];
    const long *starts = arrays[2];
    Out rows = arrays[3], matrix = arrays[4];
    for (long k = 0; k < panels; k++) {
        for (int row = 0; row < 9; row++)
            for (long q = starts[k]; q < n; q++) rows[row * n + q] = 0;
        for (long p = starts[k]; p < starts[k + 1]; p++) {
            double own[3] = COLUMN(x, p);
            if (wall) add_row(n, x, own, x[3 * n + p], weights[p], starts[k], 1, rows);
            else add_row(n, x, own, x[3 * n + p], weights[p], starts[k], 0, rows);
        }
        for (long l = k; l < panels; l++) {
            double block[9] = {0};
            for (long q = starts[l]; q < starts[l + 1]; q++)
                EACH(i) EACH(j) if (wall || j >= i) block[3 * i + j] += weights[q] * rows[(3 * i + j) * n + q];
            EACH(i) EACH(j) {
                double entry = block[wall || j >= i ? 3 * i + j : 3 * j + i];
                matrix[(3 * k + i) * 3 * panels + 3 * l + j] = matrix[(3 * l + j) * 3 * panels + 3 * k + i] = entry;
            }
        }
    }
}

/* The velocity at `count` places, for forces at the points. Each place has four numbers, as a column of `x`. */
void velocities(void **arrays, long n, long count, long wall) {
    In x = arrays[0], forces = arrays[1], places = arrays[2];
    Out rows = arrays[3], out = arrays[4];
    for (long k = 0; k < count; k++) {
        for (long q = 0; q < 9 * n; q++) rows[q] = 0;
        if (wall) add_row(n, x, places + 4 * k, places[4 * k + 3], 1, 0, 1, rows);
        else add_row(n, x, places + 4 * k, places[4 * k + 3], 1, 0, 0, rows);
        for (long q = 0; q < n; q++)
            EACH(i) EACH(j) out[3 * k + i] += rows[(wall || j >= i ? 3 * i + j : 3 * j + i) * n + q] * forces[j * n + q];
    }
}

/* The double layer at each point p: 6 Σ ((v_q - v_p)·r) (r·a_q) r / R⁵, with r = x_q - x_p. */
void double_layer(void **arrays, long n) {
    In x = arrays[0], v = arrays[1], a = arrays[2];
    Out out = arrays[3];
    for (long p = 0; p < n; p++) {
        double xp[3] = COLUMN(x, p), vp[3] = COLUMN(v, p), ap[3] = COLUMN(a, p), u0 = 0, u1 = 0, u2 = 0;
#pragma GCC ivdep
        for (long q = p + 1; q < n; q++) {
            double r[3] = APART(x, q, xp), dv[3] = APART(v, q, vp), aq[3] = COLUMN(a, q);
            double s = 1 / sqrt(DOT(r, r) + x[3 * n + p] + x[3 * n + q]), s2 = s * s;
            double c = 6 * DOT(dv, r) * s2 * s2 * s, here = c * DOT(r, aq), there = c * DOT(r, ap);
            u0 += here * r[0], u1 += here * r[1], u2 += here * r[2];
            EACH(i) out[i * n + q] += there * r[i];
        }
        out[p] += u0, out[n + p] += u1, out[2 * n + p] += u2;
    }
}

/* The derivatives of Σ m_p·(that double layer) by x, v and a, in ten rows. */
void double_layer_derivatives(void **arrays, long n) {
    In x = arrays[0], v = arrays[1], a = arrays[2], m = arrays[3];
    Out out = arrays[4];
    for (long p = 0; p < n; p++) {
        double xp[3] = COLUMN(x, p), vp[3] = COLUMN(v, p), ap[3] = COLUMN(a, p), mp[3] = COLUMN(m, p);
        double x0 = 0, x1 = 0, x2 = 0, e = 0, v0 = 0, v1 = 0, v2 = 0, a0 = 0, a1 = 0, a2 = 0;
#pragma GCC ivdep
        for (long q = p + 1; q < n; q++) {
            double r[3] = APART(x, q, xp), dv[3] = APART(v, q, vp), aq[3] = COLUMN(a, q), mq[3] = COLUMN(m, q);
            double s = 1 / sqrt(DOT(r, r) + x[3 * n + p] + x[3 * n + q]), s2 = s * s, s5 = 6 * s2 * s2 * s;
            double rap = DOT(r, ap), raq = DOT(r, aq), rmp = DOT(r, mp), rmq = DOT(r, mq);
            double c = DOT(dv, r) * s5, both = raq * rmp + rap * rmq, by_e = -2.5 * c * both * s2, by_r[3];
            EACH(i) {
                by_r[i] = s5 * both * dv[i] + 2 * by_e * r[i];
                by_r[i] += c * (aq[i] * rmp + mp[i] * raq + ap[i] * rmq + mq[i] * rap);
                out[i * n + q] += by_r[i];
                out[(4 + i) * n + q] += s5 * both * r[i];
                out[(7 + i) * n + q] += c * rmp * r[i];
            }
            out[3 * n + q] += by_e, e += by_e;
            x0 -= by_r[0], x1 -= by_r[1], x2 -= by_r[2];
            v0 -= s5 * both * r[0], v1 -= s5 * both * r[1], v2 -= s5 * both * r[2];
            a0 += c * rmq * r[0], a1 += c * rmq * r[1], a2 += c * rmq * r[2];
        }
        double sums[10] = {x0, x1, x2, e, v0, v1, v2, a0, a1, a2};
        for (int row = 0; row < 10; row++) out[row * n + p] += sums[row];
    }
}

/* Adds the derivatives of f·G(r)g, for the blurred Stokeslet G, by r and the squared blur. */
INLINE void stokeslet_gradient(const double *r, double e, const double *f, const double *g, double sign, double *by) {
    double s = 1 / sqrt(DOT(r, r) + e), s3 = sign * s * s * s, fg = DOT(f, g), fr = DOT(f, r), gr = DOT(g, r);
    double by_square = -0.5 * s3 * (fg + 3 * s * s * (e * fg + fr * gr));
    EACH(i) by[i] += 2 * by_square * r[i] + s3 * (f[i] * gr + g[i] * fr);
    by[3] += by_square + s3 * fg;
}

/* Likewise for the wall's share of the flow at the height z, by that point's place, from g at the height h. */
INLINE void image_gradient(const double *R, double z, double h, double e, const double *f, const double *g, double *by) {
    stokeslet_gradient(R, e, f, g, -1, by);
    double t = 1 / sqrt(DOT(R, R) + e), t2 = t * t, t3 = 2 * h * t2 * t, k[3] = {g[0], g[1], -g[2]};
    double fk = DOT(f, k), fR = DOT(f, R), kR = DOT(k, R), twist = f[2] * kR - k[2] * fR;
    double by_square = t3 * t2 * (1.5 * (z * fk - twist) - 7.5 * z * t2 * fR * kR);
    EACH(i) by[i] += 2 * by_square * R[i] + t3 * (3 * z * t2 * (f[i] * kR + k[i] * fR) + f[2] * k[i] - k[2] * f[i]);
    by[2] += t3 * (3 * t2 * fR * kR - fk);
    by[3] += by_square;
}

INLINE void add_gradients(long n, In x, In m, In f, int wall, Out out) {
    for (long p = 0; p < n; p++) {
        double xp[3] = COLUMN(x, p), mp[3] = COLUMN(m, p), fp[3] = COLUMN(f, p), x0 = 0, x1 = 0, x2 = 0, blur = 0;
        for (long q = 0; q < n; q++) {
            double r[3] = {xp[0] - x[q], xp[1] - x[n + q], xp[2] - x[2 * n + q]}, e = x[3 * n + p] + x[3 * n + q];
            double mq[3] = COLUMN(m, q), fq[3] = COLUMN(f, q), by[4] = {0, 0, 0, 0};
            stokeslet_gradient(r, e, mp, fq, 1, by);
            stokeslet_gradient(r, e, fp, mq, 1, by);
            if (wall) {
                double h = x[2 * n + q], R[3] = {r[0], r[1], xp[2] + h};
                image_gradient(R, xp[2], h, e, mp, fq, by);
                image_gradient(R, xp[2], h, e, fp, mq, by);
            }
            x0 += by[0], x1 += by[1], x2 += by[2], blur += by[3];
        }
        out[p] = x0, out[n + p] = x1, out[2 * n + p] = x2, out[3 * n + p] = blur;
    }
}

/* The derivatives of Σ m_p·G(x_p, x_q) f_q by x. By reciprocity, a point counts as a source as it does as a target. */
void mobility_derivatives(void **arrays, long n, long wall) {
    if (wall) add_gradients(n, arrays[0], arrays[1], arrays[2], 1, arrays[3]);
    else add_gradients(n, arrays[0], arrays[1], arrays[2], 0, arrays[3]);
}
