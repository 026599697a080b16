/* Lets the direction w = v/s of each node's velocity, with s = √(|v|² + β²), follow v to first order. */
#include "lanes.h"

typedef struct {
    long *counts;              /* the nodes, and the iterates so far */
    const double *x, *past, *rate, *smoothing;
    struct { double v[3], w[3], s; } *last;
    double *correction;        /* that a line search last followed, in full */
    double *lag;               /* s w - v */
} Directions;

static double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

void follow(const Directions *d) {
    for (long n = 0; n < d->counts[0]; n++) {
        double v[3], *w = d->last[n].w, *before = d->last[n].v, *z = d->correction + 3 * n;
        EACH(i, 3) v[i] = *d->rate * (d->x[3 * n + i] - d->past[3 * n + i]);
        double s = sqrt(dot(v, v) + *d->smoothing * *d->smoothing);
        if (d->counts[1]) {
            double inverse = 1 / d->last[n].s, gain = (dot(before, v) - dot(before, before)) * inverse;
            int reverses = dot(before, before) < *d->rate * dot(before, z);
            EACH(i, 3) w[i] = reverses ? 0 : (v[i] - w[i] * gain) * inverse;
            double square = dot(w, w);
            if (square > 1) EACH(i, 3) w[i] /= sqrt(square);
            EACH(i, 3) d->lag[3 * n + i] = s * w[i] - v[i];
        } else EACH(i, 3) w[i] = v[i] / s;
        EACH(i, 3) before[i] = v[i], z[i] = 0;
        d->last[n].s = s;
    }
    d->counts[1]++;
}
