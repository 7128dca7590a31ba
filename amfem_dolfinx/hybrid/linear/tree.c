/* Cholesky's factorization of a sum of dense blocks, by the multifrontal method. tree.py calls it.

   Each *item*, such as a cell, has a symmetric matrix over a few nodes of `block` unknowns each.
   Items are merged in pairs, and the pairs in pairs, up to one root. A merge is a *front*: it adds
   the matrices of its two children, and eliminates the nodes that no other item has, its *pivots*.
   Their columns of the factor are its *panel*. The Schur complement on its other nodes is its
   *update*, which goes to its parent. Nothing is ever assembled. */

#include <stdatomic.h>

#include "dense.c"

typedef struct Front {
    struct Front *parent, *child[2], *partner;
    int count, pivots;     /* Of nodes. */
    int *nodes, *places;   /* Pivots first; and where the others stand in the parent's list. */
    int size, position;    /* The fronts in its subtree, and its own place in `order`. */
    uint64_t name, key;    /* Hashes of which items it has, and of all that decides its numbers. */
    double *panel, *update;
    atomic_int arrived;    /* Children that are done. */
} Front;

typedef struct {
    int block, count, widest, keeps;
    atomic_int fault;
    size_t entries, repeated, inherited; /* Of all panels, those the last tree had, those taken. */
    Front *fronts, **order;              /* Children before parents; in `order`, depth first. */
} Tree;

/* What is known of a node while the tree grows. */
typedef struct {
    int holders, place, seen; /* The roots so far that have it; its place in the front `seen`. */
    int64_t sum;              /* Of their indices: with two holders, each can find the other. */
} Node;

static int rest(const Front *f) { return f->count - f->pivots; }

static uint64_t mix(uint64_t x) {
    x = (x ^ x >> 32) * 0x9E3779B97F4A7C15;
    return (x ^ x >> 29) * 0xBF58476D1CE4E5B9 + 1;
}

void release(Tree *t, int whole) {
    /* Free the numbers. The keys stay, unless the `whole` tree goes. */
    for (Front *f = t->fronts; f < t->fronts + t->count; f++) {
        free(f->panel), free(f->nodes);
        if (f->child[0]) free(f->update);
        f->panel = f->update = NULL, f->nodes = NULL;
    }
    if (whole) free(t->fronts), free(t->order), free(t);
}

/* ---- The tree ---- */

/* Choose the neighbour with which `f` makes the least fill for each pivot, if that is below
   `least`. Returns whether it has any neighbour. `shared` is zero before and after. */
static int choose(Tree *t, Front *f, const Node *nodes, int *shared, double least) {
    int linked = 0;
    f->partner = NULL;
    for (int pass = 0; pass < 2; pass++)
        for (int i = f->pivots; i < f->count; i++) {
            const Node *node = nodes + f->nodes[i];
            if (node->holders != 2) continue;
            int64_t other = node->sum - (f - t->fronts);
            Front *g = t->fronts + other;
            if (!pass) shared[other] += g != f;
            if (!pass || !shared[other]) continue;
            double s = shared[other], cost = (rest(f) - s) * (rest(g) - s) / s;
            /* Names settle ties, so the choice depends on no numbering, and on nothing far off. */
            cost += 1e-3 * (mix(f->name + g->name) >> 32) / 0x1p32;
            if (cost < least || (cost == least && g < f->partner)) least = cost, f->partner = g;
            shared[other] = 0, linked = 1;
        }
    return linked;
}

/* Add the front that merges two roots. Returns NULL if memory runs out. */
static Front *merge(Tree *t, Front *a, Front *b, Node *nodes) {
    if (a->name > b->name) return merge(t, b, a, nodes);
    int index = t->count++, most = rest(a) + rest(b);
    Front *f = t->fronts + index;
    f->child[0] = a, f->child[1] = b;
    f->size = a->size + b->size + 1;
    f->name = mix(mix(a->name) + b->name);
    if (!(f->nodes = malloc((2 * most + 1) * sizeof(int)))) return NULL;
    a->parent = b->parent = f;
    a->places = f->nodes + most, b->places = a->places + rest(a);
    /* Pass 0 takes the children's nodes from them. Pass 1 lists those left with no holder, which
       are the pivots, and pass 2 the others. */
    for (int pass = 0; pass < 3; pass++) {
        for (int c = 0; c < 2; c++)
            for (int i = 0; i < rest(f->child[c]); i++) {
                int number = f->child[c]->nodes[f->child[c]->pivots + i];
                Node *node = nodes + number;
                if (pass == 0) node->holders--, node->sum -= f->child[c] - t->fronts;
                else if (node->seen != index && (pass == 2 || !node->holders)) {
                    node->seen = index, f->nodes[node->place = f->count++] = number;
                    node->holders++, node->sum += index;
                }
                if (pass == 2) f->child[c]->places[i] = node->place;
            }
        if (pass == 1) f->pivots = f->count;
    }
    f->key = mix(mix(a->key) + b->key) + f->pivots;
    for (int i = 0; i < most; i++) f->key = mix(f->key + a->places[i]);
    return f;
}

/* Merge, round after round, the roots that choose each other; if none has a neighbour, any. Dear
   merges wait for later rounds, by a schedule that is fitted to the operations on large meshes. */
static int grow(Tree *t, Node *nodes, int *shared) {
    Front **roots = t->order;
    int count = t->count;
    for (int i = 0; i < count; i++) roots[i] = t->fronts + i;
    for (int round = 0; count > 1; round++) {
        int linked = 0, left = 0;
        double limit = (5.5 + 2 * round) * fmax(t->fronts->count, 3) / 3;
        for (int i = 0; i < count; i++) linked |= choose(t, roots[i], nodes, shared, limit);
        for (int i = 0; !linked && i < (count & ~1); i++) roots[i]->partner = roots[i ^ 1];
        for (int i = 0; i < count; i++) {
            Front *f = roots[i], *g = f->partner;
            if (f->parent) continue;
            if (!(roots[left++] = g && g->partner == f ? merge(t, f, g, nodes) : f)) return 0;
        }
        count = left;
    }
    return 1;
}

static size_t entries(const Tree *t, const Front *f) {
    return triangle(f->count * t->block) - triangle(rest(f) * t->block);
}

/* Build the tree, or return NULL if memory runs out. Item i has the nodes from `starts[i]` on in
   `lists`, a matrix that must last until the factorization ends, and a name that tells it from
   its neighbours. The nodes that are `kept` are not eliminated: they end in the root's update. */
Tree *analyse(int block, int items, int node_count, const int64_t *starts, const int *lists,
              double **matrices, const uint64_t *names, const char *kept) {
    /* Two empty items more, so that the root is a merge. */
    size_t total = 2 * ((size_t)items + 2) - 1;
    Tree *t = calloc(1, sizeof(Tree));
    Node *nodes = calloc(node_count + 1, sizeof(Node));
    int *shared = calloc(total, sizeof(int));
    int fine = t && nodes && shared && (t->fronts = calloc(total, sizeof(Front))) &&
               (t->order = calloc(total, sizeof(Front *)));
    /* Three holders that never let go: a kept node is neither a pivot nor a link between two. */
    for (int i = 0; fine && i < node_count; i++) nodes[i].holders = 3 * kept[i];
    for (int i = 0; fine && i < items + 2; i++) {
        Front *f = t->fronts + t->count++;
        f->size = 1;
        if (i >= items) continue;
        f->count = starts[i + 1] - starts[i], f->name = names[i], f->update = matrices[i];
        fine = !!(f->nodes = malloc((f->count + 1) * sizeof(int)));
        for (int j = 0; fine && j < f->count; j++) {
            Node *node = nodes + (f->nodes[j] = lists[starts[i] + j]);
            node->holders++, node->sum += i;
        }
        for (size_t j = 0; j < triangle(f->count * block); j++) {
            uint64_t bits;
            memcpy(&bits, f->update + j, sizeof bits);
            f->key += mix(bits + (j + block) * 0x9E3779B97F4A7C15);
        }
    }
    fine = fine && grow(t, nodes, shared);
    free(nodes), free(shared);
    if (!fine && t) release(t, 1);
    if (!fine) return NULL;
    t->block = block, t->fronts[total - 1].position = total - 1;
    for (size_t i = total; i--;) {
        Front *f = t->fronts + i, *a = f->child[0], *b = f->child[1];
        t->order[f->position] = f;
        if (a) b->position = f->position - 1, a->position = b->position - b->size;
        if (f->count * block > t->widest) t->widest = f->count * block;
        t->entries += entries(t, f);
    }
    return t;
}

/* Take over from the `old` tree, and from the root down, the numbers of fronts with equal keys. A
   panel is of no use without its update, unless the parent has been taken over too. */
void inherit(Tree *t, Tree *old) {
    size_t slots = 2 * (size_t)old->count;
    Front **table = calloc(slots, sizeof(Front *));
    for (Front *g = old->fronts; table && g < old->fronts + old->count; g++) {
        if (!g->child[0]) continue;
        /* Of equal fronts one is listed, which leads to the others. */
        size_t s = mix(g->key) % slots;
        while (table[s] && table[s]->key != g->key) s = (s + 1) % slots;
        g->partner = table[s], table[s] = g;
    }
    for (Front *f = t->fronts + t->count - 1; table && f->child[0]; f--) {
        size_t s = mix(f->key) % slots;
        while (table[s] && table[s]->key != f->key) s = (s + 1) % slots;
        Front *g = table[s];
        if (!g) continue;
        t->repeated += entries(t, f);
        if (g->partner) table[s] = g->partner;
        if (!g->panel || !(g->update || (f->parent && f->parent->panel))) continue;
        f->panel = g->panel, f->update = g->update, g->panel = g->update = NULL;
        t->inherited += entries(t, f);
    }
    free(table);
}

/* ---- The factorization ---- */

/* Add a child's update to the lower triangle of the matrix `a`, whose columns are `ld` apart. */
static void add(double *a, size_t ld, const Front *child, int block, int *to) {
    int m = rest(child) * block, *run = to + m;
    /* Row i goes to row to[i], and so many rows from it on stay together. */
    for (int i = rest(child); i--;)
        for (int k = block, row = (i + 1) * block - 1; k--; row--) {
            to[row] = child->places[i] * block + k;
            run[row] = row + 1 < m && to[row + 1] == to[row] + 1 ? run[row + 1] + 1 : 1;
        }
    const double *restrict from = child->update;
    for (int j = 0; j < m; j++)
        for (int i = j; i < m; from += run[i], i += run[i]) {
            size_t row = to[i], column = to[j], length = run[i];
            double *restrict into = a + column * ld + row;
            if (row > column || i == j)
                for (size_t k = 0; k < length; k++) into[k] += from[k];
            else /* Across the diagonal; onto it only if an item names a node twice. */
                for (size_t k = 0; k < length; k++, row++)
                    a[row < column ? row * ld + column : column * ld + row] +=
                        row == column ? 2 * from[k] : from[k];
        }
}

static int factor_front(Tree *t, Front *f, int large, void **lapack) {
    int n = f->count * t->block, p = f->pivots * t->block, fault = NO_MEMORY;
    double *a = square(n);
    int *scratch = malloc((2 * (size_t)t->widest + 1) * sizeof(int));
    f->panel = malloc((entries(t, f) + 1) * sizeof(double));
    f->update = malloc((triangle(n - p) + 1) * sizeof(double));
    if (a && scratch && f->panel && f->update) {
        for (int c = 0; c < 2; c++) {
            Front *child = f->child[c];
            add(a, stride(n), child, t->block, scratch);
            /* For the next tree, keep the updates of subtrees of each fourfold size. */
            int keep = t->keeps && child->size >= 16 &&
                       (int)log2(child->size) / 2 < (int)log2(f->size) / 2;
            if (child->child[0] && !keep) free(child->update), child->update = NULL;
        }
        fault = n >= large ? by_lapack(a, stride(n), n, p, lapack) : by_tiles(a, stride(n), n, p);
        pack(a, n, p, n, f->panel, f->update);
    }
    free(a), free(scratch);
    return fault;
}

/* Climb from each item in this stretch of `order`. Whoever brings a front its second child
   eliminates it, so threads may call this side by side for stretches that cover the whole. */
void factor(Tree *t, int first, int last, int large, void **lapack) {
    for (int i = first; i < last; i++) {
        Front *f = t->order[i];
        if (f->child[0]) continue;
        while (!t->fault && (f = f->parent) && atomic_fetch_add(&f->arrived, 1)) {
            int fault = f->panel ? FINE : factor_front(t, f, large, lapack);
            if (fault) t->fault = fault;
        }
    }
}

/* Give the number of kept nodes that the items have, their list, and their Schur complement. */
int remainder_of(const Tree *t, int **nodes, double **update) {
    const Front *root = t->fronts + t->count - 1;
    *nodes = root->nodes + root->pivots, *update = root->update;
    return rest(root);
}

/* Solve with the factor, or `back` with its transpose, in place, for `loads` vectors of this
   `length`. `y` has room for the widest front. */
void sweep(const Tree *t, int back, double *vectors, int loads, int64_t length, double *y) {
    size_t block = t->block;
    for (int at = 0; at < t->count; at++) {
        const Front *f = t->order[back ? t->count - 1 - at : at];
        int n = f->count * block, p = f->pivots * block;
        for (double *x = vectors; p && x < vectors + loads * length; x += length) {
            for (int i = 0; i < f->count; i++)
                memcpy(y + i * block, x + f->nodes[i] * block, block * sizeof(double));
            substitute(f->panel, n, p, back, y);
            for (int i = 0; i < (back ? f->pivots : f->count); i++)
                memcpy(x + f->nodes[i] * block, y + i * block, block * sizeof(double));
        }
    }
}
