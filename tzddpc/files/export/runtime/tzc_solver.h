/* A solver for small parametric QPs whose rows hold absolute values. It knows no controller. */
#ifndef TZC_SOLVER_H
#define TZC_SOLVER_H

#include <stdint.h>

#include "tzc_sizes.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What the search is done in. Its answer is checked in double precision either way. */
#if TZC_SINGLE
typedef float tzc_real;
#else
typedef double tzc_real;
#endif

/* All numbers are in one table, and are referred to by their place, so nothing needs relocating. */
typedef int32_t tzc_vector;
typedef struct {
    int32_t rows, first;
} tzc_matrix;

/* Minimise  v'G v / 2 + (pull theta)'v + sum of weights |norms|
 * subject to  +value + radius b <= upper  and  -value + radius b <= lower  on every row,
 * where b = spread |terms| + spread_fixed |fixed theta| holds the tube's injections.
 * Each of value, terms and norms is a matrix times v, plus a matrix times theta. */
typedef struct {
    int32_t variables, parameters;
    int32_t cut_parameters; /* the terms depend on the first so many entries of theta */
    int32_t firm_rows;      /* for a caller that leaves the rows after these out at times */
    tzc_matrix factor;      /* its rows are orthonormal in G */
    tzc_matrix pull;
    tzc_matrix value, value_theta, radius;
    tzc_matrix spread, terms, terms_theta, spread_fixed, fixed;
    tzc_matrix norms, norms_theta;
    tzc_vector weights;
    tzc_vector reach;   /* of each row, at least the sum of its |radius| */
    tzc_vector bounds;  /* upper and lower of each row, less the margin: where the solver aims */
    tzc_vector margins; /* by how much the check lets an answer pass those */
} tzc_problem;

/* What a solve needs only while it runs, so all problems can share one. Arrays have an entry to
 * spare, as C has none of length 0. */
typedef struct {
    double v[TZC_VARIABLES]; /* the answer */
    int iterations;          /* that the last solve took */

    double term_size[TZC_TERMS + 1], checked_injection[TZC_INJECTIONS + 1];
    tzc_real theta[TZC_PARAMETERS], point[TZC_VARIABLES], gradient[TZC_VARIABLES];
    tzc_real bound[TZC_VARIABLES], multiplier[TZC_VARIABLES];
    tzc_real normal[TZC_VARIABLES], along[TZC_VARIABLES], change[TZC_VARIABLES];
    tzc_real cosine[TZC_VARIABLES], sine[TZC_VARIABLES];
    tzc_real value[TZC_LIMITS + 1], norm[TZC_NORMS + 1]; /* the parts that theta gives */
    tzc_real given_term[TZC_TERMS + 1], term[TZC_TERMS + 1], size[TZC_TERMS + 1];
    tzc_real fixed[TZC_INJECTIONS + 1], injection[TZC_INJECTIONS + 1], largest_injection;
    int32_t suspects[TZC_LIMITS + 1];
} tzc_scratch;

typedef struct {
    const tzc_problem *problem; /* whose working set is held, or NULL */
    int rows;                   /* of that problem, which counted */
    int active;                 /* how many constraints are in the set */
    int updates;                /* of the factors, since they were made */
} tzc_working_set;

/* The type of what a problem keeps from one solve to the next. All zeros are a cold start. */
#define TZC_WARM(reals, marks) \
    struct {                   \
        tzc_working_set set;   \
        tzc_real real[reals];  \
        int32_t mark[marks];   \
    }

typedef struct {
    tzc_working_set *set;
    tzc_real *real;
    int32_t *mark;
    tzc_scratch *scratch;
    const double *bounds;    /* that stand for the problem's own, or NULL */
    const tzc_real *rounded; /* the same, for the search */
} tzc_workspace;

#define TZC_WORKSPACE(warm, scratch, bounds, rounded) \
    ((tzc_workspace){&(warm).set, (warm).real, (warm).mark, &(scratch), bounds, rounded})

enum { TZC_SOLVED, TZC_NO_SOLUTION, TZC_UNFINISHED };

/* Solve with the first `rows` rows, for theta[p->parameters], in at most `limit` iterations.
 * TZC_SOLVED leaves a checked answer in the scratch's v. A solve that the limit cuts off keeps its
 * working set, and the next one carries on from there, whatever its theta. */
int tzc_solve(const tzc_problem *p, const double *theta, int rows, tzc_workspace space, int limit);

/* Say whether v keeps those rows, in double precision. v may be the scratch's own. */
int tzc_check(const tzc_problem *p, const double *theta, int rows, const double *v, tzc_workspace space);

#ifdef __cplusplus
}
#endif

#endif
