/* A dual active-set method (Goldfarb and Idnani, 1983), with two additions.
 *
 * Cuts. A row  value + radius b <= bound  holds absolute values. Each choice of their signs gives
 * a linear constraint that every solution keeps. The method takes in one broken constraint at a
 * time anyway, so it is given the one with the signs of the current point.
 *
 * The 1-norm. A term  weight |t|  counts as  weight sign t, with the constraint  sign t >= 0 whose
 * multiplier stops at twice the weight. There the sign flips.
 *
 * Neither needs a variable. No normal depends on the state, so the factors of one step's active
 * set are the warm start of the next. With N holding the active normals as columns,
 * basis N = [triangle; 0], and basis G basis' = I.
 */
#include "tzc_real.h"

#if TZC_SINGLE
#define DEPENDENT 1e-10f
#define NORM_TOLERANCE 1e-6f
#define MOST_UPDATES 500
#else
#define DEPENDENT 1e-20 /* a normal with less of its squared length outside the active ones */
#define NORM_TOLERANCE 1e-11
#define MOST_UPDATES 4000 /* after which the factors are made anew, so no rounding builds up */
#endif
#define NEARLY 10 /* margins, within which an excess can be rounding */
#define NONE INT32_MAX

/* One solve: the problem, and its workspace laid out for its sizes. */
typedef struct {
    const tzc_problem *p;
    tzc_working_set *set;
    tzc_scratch *w;
    const tzc_real *bounds;
    int n, limit;
    tzc_real *basis, *triangle;
    tzc_real *cuts;      /* how each active cut's terms depend on theta; and one to spare */
    int32_t *constraint; /* 2 row + side; or, for a term of the 1-norm, -1 - term */
    int32_t *norm_sign, *norm_active;
} search;

static tzc_real *basis_at(const search *s, int i) { return s->basis + i * s->n; }

static tzc_real *column(const search *s, int k) { return s->triangle + k * (k + 1) / 2; }

static tzc_real *cut(const search *s, int k) { return s->cuts + k * s->p->cut_parameters; }

static tzc_real sign_of(const search *s, int j) { return (tzc_real)s->norm_sign[j]; }

/* The largest multiplier that a constraint can have. */
static tzc_real cap(const search *s, int constraint)
{
    return constraint < 0 ? 2 * TABLE[s->p->weights - 1 - constraint] : ENDLESS;
}

static void flip(const search *s, int constraint)
{
    const int j = -1 - constraint;
    s->norm_sign[j] = -s->norm_sign[j];
    add_line(s->w->gradient, sign_of(s, j) * cap(s, constraint), s->p->norms, j);
}

static void start_cold(const search *s, int rows)
{
    *s->set = (tzc_working_set){s->p, rows, 0, 0};
    zero(s->basis, s->n * s->n);
    for (int i = 0; i < s->n; i++) add_line(basis_at(s, i), 1, s->p->factor, i);
    for (int j = 0; j < s->p->norms.rows; j++) {
        s->norm_sign[j] = 1;
        s->norm_active[j] = 0;
    }
}

/* Work out all that depends on theta, and not on v. */
static void load(const search *s, const double *theta)
{
    const tzc_problem *p = s->p;
    tzc_scratch *w = s->w;
    for (int i = 0; i < p->parameters; i++) w->theta[i] = (tzc_real)theta[i];
    product(w->gradient, p->pull, w->theta);
    product(w->norm, p->norms_theta, w->theta);
    for (int j = 0; j < p->norms.rows; j++)
        add_line(w->gradient, sign_of(s, j) * TABLE[p->weights + j], p->norms, j);
    product(w->value, p->value_theta, w->theta);
    product(w->given_term, p->terms_theta, w->theta);
    for (int j = 0; j < p->fixed.rows; j++) w->size[j] = SIZE(times(p->fixed, j, w->theta));
    product(w->fixed, p->spread_fixed, w->size);
}

/* Return the right-hand side of active constraint k. */
static tzc_real right_side(const search *s, int k)
{
    const tzc_scratch *w = s->w;
    const int constraint = s->constraint[k], i = constraint / 2;
    if (constraint < 0) return sign_of(s, -1 - constraint) * w->norm[-1 - constraint];
    const tzc_real value = constraint % 2 ? -w->value[i] : w->value[i];
    const tzc_real tube = times(s->p->radius, i, w->fixed) + dot(cut(s, k), w->theta, s->p->cut_parameters);
    return s->bounds[constraint] - value - tube;
}

/* Set the normal and the spare cut to those of a constraint, with the current terms' signs. */
static void form_normal(const search *s, int constraint)
{
    const tzc_problem *p = s->p;
    tzc_scratch *w = s->w;
    zero(w->normal, s->n);
    zero(cut(s, s->n), p->cut_parameters);
    if (constraint < 0) {
        add_line(w->normal, -sign_of(s, -1 - constraint), p->norms, -1 - constraint);
        return;
    }
    const tzc_row row = tzc_rows[p->radius.first + constraint / 2];
    add_line(w->normal, constraint % 2 ? -1 : 1, p->value, constraint / 2);
    zero(w->size, p->terms.rows);
    for (int k = 0; k < row.count; k++) add_line(w->size, TABLE[row.at + k], p->spread, row.column + k);
    for (int j = 0; j < p->terms.rows; j++) {
        if (w->size[j] == 0) continue;
        const tzc_real weight = w->term[j] < 0 ? -w->size[j] : w->size[j];
        add_line(w->normal, weight, p->terms, j);
        add_line(cut(s, s->n), weight, p->terms_theta, j);
    }
}

/* Solve triangle x = x in place. */
static void back_substitute(const search *s, tzc_real *x)
{
    for (int k = s->set->active - 1; k >= 0; k--) {
        x[k] /= column(s, k)[k];
        add(x, -x[k], column(s, k), k);
    }
}

/* Set the point and the multipliers to the minimum with the active constraints as equalities. */
static void settle(const search *s)
{
    tzc_scratch *w = s->w;
    tzc_real *y = w->along;
    zero(w->point, s->n);
    for (int k = 0; k < s->n; k++) {
        const tzc_real slope = dot(basis_at(s, k), w->gradient, s->n);
        y[k] = -slope;
        if (k < s->set->active) {
            y[k] = (w->bound[k] - dot(column(s, k), y, k)) / column(s, k)[k];
            w->multiplier[k] = -slope - y[k];
        }
        add(w->point, y[k], basis_at(s, k), s->n);
    }
    back_substitute(s, w->multiplier);
}

static void rotate(tzc_real *a, tzc_real *b, tzc_real cosine, tzc_real sine)
{
    const tzc_real first = cosine * *a + sine * *b;
    *b = cosine * *b - sine * *a;
    *a = first;
}

/* Take constraint k out of the active set. With `capped`, it is a norm's and its sign flips. */
static void drop(const search *s, int k, int capped)
{
    tzc_scratch *w = s->w;
    const int constraint = s->constraint[k];
    if (constraint < 0) s->norm_active[-1 - constraint] = 0;
    if (constraint < 0 && capped) flip(s, constraint);
    for (int j = k; j < s->set->active - 1; j++) {
        tzc_real *next = column(s, j + 1), *upper = basis_at(s, j), *lower = upper + s->n;
        for (int i = k; i < j; i++) rotate(next + i, next + i + 1, w->cosine[i], w->sine[i]);
        const tzc_real length = ROOT(next[j] * next[j] + next[j + 1] * next[j + 1]);
        const tzc_real cosine = w->cosine[j] = next[j] / length;
        const tzc_real sine = w->sine[j] = next[j + 1] / length;
        next[j] = length;
        duplicate(column(s, j), next, j + 1);
        for (int i = 0; i < s->n; i++) rotate(upper + i, lower + i, cosine, sine);
        s->constraint[j] = s->constraint[j + 1];
        w->bound[j] = w->bound[j + 1];
        w->multiplier[j] = w->multiplier[j + 1];
        duplicate(cut(s, j), cut(s, j + 1), s->p->cut_parameters);
    }
    s->set->active--;
    s->set->updates++;
}

/* Append the normal whose coordinates are `along`, by a Householder reflection of the free rows of
 * the basis. `outside` is its squared length along those. */
static void append(const search *s, int constraint, tzc_real outside)
{
    const int n = s->n, q = s->set->active;
    tzc_real *d = s->w->along, *mixed = s->w->change;
    const tzc_real length = d[q] > 0 ? -ROOT(outside) : ROOT(outside);
    duplicate(column(s, q), d, q);
    column(s, q)[q] = length;
    d[q] -= length;
    zero(mixed, n);
    for (int i = q; i < n; i++) add(mixed, d[i], basis_at(s, i), n);
    const tzc_real scale = 1 / (length * d[q]);
    for (int i = q; i < n; i++) add(basis_at(s, i), d[i] * scale, mixed, n);
    duplicate(cut(s, q), cut(s, n), s->p->cut_parameters);
    s->constraint[q] = constraint;
    s->w->bound[q] = right_side(s, q);
    if (constraint < 0) s->norm_active[-1 - constraint] = 1;
    s->set->active++;
    s->set->updates++;
}

/* Count an iteration, unless the limit is reached. */
static int may_go_on(const search *s)
{
    if (s->w->iterations >= s->limit) return 0;
    s->w->iterations++;
    return 1;
}

/* If a row is active and nearly kept, and its new cut adds nothing, then the excess is rounding.
 * Aim that much further inside the row, and say so. */
static int tighten(const search *s, int constraint, tzc_real excess)
{
    if (constraint < 0 || excess > NEARLY * TABLE[s->p->margins + constraint]) return 0;
    for (int k = 0; k < s->set->active; k++)
        if (s->constraint[k] == constraint && SIZE(s->w->change[k] - 1) * 1000 < 1) {
            s->w->bound[k] -= excess;
            return 1;
        }
    return 0;
}

/* What a part of the search returns, beside the solver's own statuses. */
enum { CUT_OFF = TZC_UNFINISHED + 1 };

/* Raise the multiplier of a broken constraint until it holds, dropping those in the way.
 * Once begun this is finished, even at the limit: drops alone would give back ground, and solves
 * that are cut off could then go round in circles. There are at most as many drops as variables. */
static int take_in(const search *s, int constraint, tzc_real excess)
{
    tzc_scratch *w = s->w;
    const int n = s->n;
    tzc_real left = cap(s, constraint);
    if (!may_go_on(s)) return CUT_OFF;
    form_normal(s, constraint);
    for (;; (void)may_go_on(s)) {
        const int q = s->set->active;
        for (int i = 0; i < n; i++) w->along[i] = dot(basis_at(s, i), w->normal, n);
        const tzc_real outside = dot(w->along + q, w->along + q, n - q);
        const int independent = outside > DEPENDENT * (outside + dot(w->along, w->along, q));
        const tzc_real full = independent ? excess / outside : ENDLESS;
        tzc_real step = full < left ? full : left;
        int blocking = -1;
        duplicate(w->change, w->along, q);
        back_substitute(s, w->change);
        if (TZC_SINGLE && !independent && tighten(s, constraint, excess)) return TZC_SOLVED;
        for (int k = 0; k < q; k++) {
            const tzc_real rate = w->change[k], now = w->multiplier[k];
            const tzc_real room = rate > 0 ? now : cap(s, s->constraint[k]) - now;
            const tzc_real spare = room > 0 ? room : 0;
            if (rate != 0 && spare < step * SIZE(rate)) {
                step = spare / SIZE(rate);
                blocking = k;
            }
        }
        if (!(step < ENDLESS)) return isnan(outside + excess) ? TZC_UNFINISHED : TZC_NO_SOLUTION;
        if (blocking < 0) {
            if (full <= left) append(s, constraint, outside);
            else if (constraint < 0) flip(s, constraint);
            return TZC_SOLVED;
        }
        add(w->multiplier, -step, w->change, q);
        if (independent) excess -= step * outside;
        left -= step;
        drop(s, blocking, w->change[blocking] < 0);
    }
}

/* Drop from the last solve's active set until every multiplier is within its range. */
static void start_warm(const search *s)
{
    for (int k = 0; k < s->set->active; k++) s->w->bound[k] = right_side(s, k);
    for (int dropped = 1; dropped;) {
        dropped = 0;
        settle(s);
        for (int k = s->set->active - 1; k >= 0; k--) {
            const tzc_real now = s->w->multiplier[k];
            if (now < 0 || now > cap(s, s->constraint[k])) {
                drop(s, k, now > 0);
                dropped = 1;
            }
        }
    }
}

/* Return the term of the 1-norm that is furthest on the wrong side of zero, or NONE. */
static int worst_norm(const search *s, tzc_real *excess)
{
    int worst = NONE;
    *excess = NORM_TOLERANCE;
    for (int j = 0; j < s->p->norms.rows; j++) {
        if (s->norm_active[j]) continue;
        const tzc_real wrong = -sign_of(s, j) * (s->w->norm[j] + times(s->p->norms, j, s->w->point));
        if (wrong > *excess) {
            *excess = wrong;
            worst = -1 - j;
        }
    }
    return worst;
}

/* Work out the tube at the point, with the true absolute values. */
static void evaluate_tube(const search *s)
{
    const tzc_problem *p = s->p;
    tzc_scratch *w = s->w;
    for (int j = 0; j < p->terms.rows; j++) {
        w->term[j] = w->given_term[j] + times(p->terms, j, w->point);
        w->size[j] = SIZE(w->term[j]);
    }
    tzc_real largest = 0;
    for (int k = 0; k < p->spread.rows; k++) {
        const tzc_real b = w->injection[k] = w->fixed[k] + times(p->spread, k, w->size);
        if (b > largest || isnan(b)) largest = b;
    }
    w->largest_injection = largest;
}

/* Evaluate the suspect rows, keep those that are broken, and return the worst side, or NONE.
 * A row that is not a number is broken. */
static int worst_limit(const search *s, int *count, tzc_real *excess)
{
    const tzc_problem *p = s->p;
    tzc_scratch *w = s->w;
    const tzc_real *bounds = s->bounds, *margins = TABLE + p->margins;
    int worst = NONE, kept = 0;
    for (int k = 0; k < *count; k++) {
        const int i = w->suspects[k];
        const tzc_real value = w->value[i] + times(p->value, i, w->point);
        const tzc_real upper = bounds[2 * i] - value, lower = bounds[2 * i + 1] + value;
        /* Most rows have so much room that a bound on their radius will do. */
        tzc_real radius = TABLE[p->reach + i] * w->largest_injection;
        if (radius <= upper && radius <= lower) continue;
        radius = times(p->radius, i, w->injection);
        const int below = radius - upper <= margins[2 * i] / 2;
        const tzc_real beyond = radius - (below ? lower : upper);
        if (beyond <= margins[2 * i + below] / 2) continue;
        w->suspects[kept++] = i;
        if (worst == NONE || beyond > *excess) {
            *excess = beyond;
            worst = 2 * i + below;
        }
    }
    *count = kept;
    return worst;
}

/* Every row has just held at the point. In double precision, that was the check's own test. */
static int accept(const search *s, const double *theta, tzc_workspace space)
{
    tzc_scratch *w = s->w;
    for (int i = 0; i < s->n; i++) w->v[i] = (double)w->point[i];
    if (TZC_SINGLE) return tzc_check(s->p, theta, s->set->rows, w->v, space);
    return isfinite(dot(w->point, w->point, s->n));
}

static int iterate(const search *s, const double *theta, tzc_workspace space)
{
    int suspects = 0;
    if (!may_go_on(s)) return CUT_OFF;
    load(s, theta);
    start_warm(s);
    for (;;) {
        tzc_real excess;
        int broken = worst_norm(s, &excess);
        if (broken == NONE) {
            /* The rows that were broken come first. Only when they hold are all looked at. */
            evaluate_tube(s);
            broken = worst_limit(s, &suspects, &excess);
        }
        if (broken == NONE) {
            for (suspects = 0; suspects < s->set->rows; suspects++) s->w->suspects[suspects] = suspects;
            broken = worst_limit(s, &suspects, &excess);
        }
        if (broken == NONE) return accept(s, theta, space) ? TZC_SOLVED : TZC_UNFINISHED;
        if (!isfinite(excess)) return isnan(excess) ? TZC_UNFINISHED : TZC_NO_SOLUTION;
        const int status = take_in(s, broken, excess);
        if (status != TZC_SOLVED) return status;
        settle(s);
    }
}

static search lay_out(const tzc_problem *p, tzc_workspace space, int limit)
{
    const int n = p->variables;
    tzc_real *triangle = space.real + n * n, *cuts = triangle + n * (n + 1) / 2;
    int32_t *norm_sign = space.mark + n, *norm_active = norm_sign + p->norms.rows;
    const tzc_real *bounds = space.bounds ? space.rounded : TABLE + p->bounds;
    return (search){p, space.set, space.scratch, bounds, n, limit, space.real,
                    triangle, cuts, space.mark, norm_sign, norm_active};
}

int tzc_solve(const tzc_problem *p, const double *theta, int rows, tzc_workspace space, int limit)
{
    const search s = lay_out(p, space, limit);
    const int warm = s.set->problem == p && s.set->rows <= rows && s.set->updates < MOST_UPDATES;
    s.w->iterations = 0;
    if (!warm) start_cold(&s, rows);
    s.set->rows = rows;
    int status = iterate(&s, theta, space);
    if (warm && status != TZC_SOLVED && status != CUT_OFF) {
        /* Old factors are not believed when they say that there is no answer. */
        start_cold(&s, rows);
        status = iterate(&s, theta, space);
    }
    if (status == CUT_OFF) return TZC_UNFINISHED;
    if (status != TZC_SOLVED) s.set->problem = NULL;
    return status;
}
