// Whether a surface of triangles passes through itself. A tree of boxes pairs up those that are near.
#include <math.h>
#include <stdint.h>

// Both ends of an edge must lie this share of its length off a triangle's plane: to touch is not to cross.
#define DEPTH 0.01
#define MARGIN 1e-6  // of a triangle, so that an edge cannot slip between two

// Its least corner, and then minus its greatest, each padded to four numbers so that the processor takes all at once.
typedef float Lanes __attribute__((vector_size(32), aligned(4)));
typedef union { Lanes lanes; float ends[8]; } Box;
typedef struct {
  const double (*points)[3];
  const int64_t (*corners)[3];
  const int64_t* cells;
  Box* boxes;  // a binary tree: box k holds boxes 2k and 2k + 1, and triangle t has box `leaves` + t
  double (*normals)[3];
  int64_t* found;
  int64_t count, leaves;
} Skin;

static inline double dot(const double* a, const double* b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }

static inline void minus(const double* a, const double* b, double* c) {
  for (int i = 0; i < 3; i++) c[i] = a[i] - b[i];
}

static inline void cross(const double* a, const double* b, double* c) {
  for (int i = 0; i < 3; i++) c[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

// Whether an edge of triangle a goes through triangle b.
static int pierces(const Skin* s, int64_t a, int64_t b) {
  const double* normal = s->normals[b];
  double heights[3], arm[3], edge[3], twice_area[3], place[3], squared = dot(normal, normal);
  for (int k = 0; k < 3; k++) {
    minus(s->points[s->corners[a][k]], s->points[s->corners[b][0]], arm);
    heights[k] = dot(arm, normal);
  }
  // Most pairs are neighbours, whose shared corners lie on the plane but for rounding.
  double low = least(heights[0], least(heights[1], heights[2])), high = most(heights[0], most(heights[1], heights[2]));
  if (least(high, -low) <= 1e-9 * (high - low)) return 0;
  for (int k = 0; k < 3; k++) {
    double from = heights[k], to = heights[(k + 1) % 3];
    if (!(from * to < 0)) continue;
    const double* start = s->points[s->corners[a][k]];
    minus(s->points[s->corners[a][(k + 1) % 3]], start, edge);
    if (least(from * from, to * to) < DEPTH * DEPTH * dot(edge, edge) * squared) continue;
    for (int i = 0; i < 3; i++) place[i] = start[i] + from / (from - to) * edge[i];
    int inside = 1;
    for (int side = 0; side < 3; side++) {
      minus(s->points[s->corners[b][(side + 1) % 3]], s->points[s->corners[b][side]], edge);
      minus(place, s->points[s->corners[b][side]], arm);
      cross(edge, arm, twice_area);
      inside &= dot(twice_area, normal) >= -MARGIN * squared;
    }
    if (inside) return 1;
  }
  return 0;
}

static inline int overlap(const Box* a, const Box* b) {
  const float* e = b->ends;
  Lanes gaps = a->lanes + (Lanes){e[4], e[5], e[6], e[7], e[0], e[1], e[2], e[3]};
  union { __typeof__(gaps > 0) lanes; int64_t words[4]; } apart = {gaps > 0};
  return !(apart.words[0] | apart.words[1] | apart.words[2] | apart.words[3]);
}

// Of two boxes at one level of the tree, which overlap.
static int between(const Skin* s, int64_t a, int64_t b) {
  if (a >= s->leaves) {
    a -= s->leaves, b -= s->leaves;
    // A cell that is not inverted cannot cross itself, though the flat triangles of its faces may.
    if (s->cells[a] == s->cells[b] || !(pierces(s, a, b) || pierces(s, b, a))) return 0;
    *s->found = a;
    return 1;
  }
  for (int64_t i = 2 * a; i < 2 * a + 2; i++)
    for (int64_t j = 2 * b; j < 2 * b + 2; j++)
      if (overlap(s->boxes + i, s->boxes + j) && between(s, i, j)) return 1;
  return 0;
}

int crosses(void** arrays, int64_t count, int64_t leaves) {
  Skin s = {arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], arrays[5], count, leaves};
  for (int64_t t = 0; t < leaves; t++) {
    Box* box = s.boxes + leaves + t;
    *box = (Box){{INFINITY, INFINITY, INFINITY, 0, INFINITY, INFINITY, INFINITY, 0}};
    if (t >= count) continue;
    const double *a = s.points[s.corners[t][0]], *b = s.points[s.corners[t][1]], *c = s.points[s.corners[t][2]];
    double ab[3], ac[3];
    for (int i = 0; i < 3; i++) {
      box->ends[i] = least(a[i], least(b[i], c[i]));
      box->ends[4 + i] = -most(a[i], most(b[i], c[i]));
    }
    minus(b, a, ab), minus(c, a, ac), cross(ab, ac, s.normals[t]);
  }
  for (int64_t k = leaves - 1; k > 0; k--) {
    const Box *left = s.boxes + 2 * k, *right = left + 1;
    for (int i = 0; i < 8; i++) s.boxes[k].ends[i] = least(left->ends[i], right->ends[i]);
    if (overlap(left, right) && between(&s, 2 * k, 2 * k + 1)) return 1;
  }
  return 0;
}
