/* What the controller knows of the plant: it takes in each reading, and tests the assumptions. */
#include "tzc_internal.h"

#define MOST_ERROR 1e12   /* far beyond any reading, and short of overflow */
#define SLACK (1 + 1e-6)  /* a surprise that is exactly on its bound is no alarm */

static int is_known(double value) { return fabs(value) <= TZC_ABSURD; }

static int is_outside(double d, int i)
{
    return fabs(d - AT(d_middle, i)) > AT(d_half, i) + AT(d_rounding, i);
}

/* Set the most that each output can differ from its prediction, if the memory is right. */
static void find_band(double *band, const double *z)
{
    double sizes[TZC_WIDTHS + 1];
    for (int j = 0; j < TZC_WIDTHS; j++) sizes[j] = fabs(tzc_row_times(DATA.Q, j, z));
    sizes[TZC_WIDTHS] = 0.0;
    for (int i = 0; i < TZC_MEASURED; i++) band[i] = AT(allowed, i) + tzc_row_times(DATA.R, i, sizes);
}

/* --- The first reading --- */

/* Set signals = [y; u; d; 1] to a rest that fits the reading. An unknown u is inferred. */
static void find_rest(const tzc_state *s, double *signals, const double *y, const double *d)
{
    double given[TZC_MEASURED + TZC_DISTURBANCES + 1];
    for (int i = 0; i < TZC_MEASURED; i++) signals[i] = given[i] = is_known(y[i]) ? y[i] : 0.0;
    for (int i = 0; i < TZC_DISTURBANCES; i++)
        signals[OF_D + i] = given[TZC_MEASURED + i] = is_known(d[i]) ? d[i] : AT(d_middle, i);
    signals[OF_OFFSET] = given[TZC_MEASURED + TZC_DISTURBANCES] = 1.0;
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double *range = s->limits.past + i, guess = tzc_row_times(DATA.rest_input, i, given);
        signals[OF_U + i] = s->has_input ? tzc_normalised(s->input[i], OF_U + i)
                                         : tzc_clip(guess, range[LOWER], range[UPPER]);
    }
}

/* Set how far the past of each signal may be from that rest. */
static void open_past(tzc_state *s, const double *signals, const double *y, int moving)
{
    double *error = s->estimate.error;
    for (int i = 0; i < TZC_MEASURED; i++) { /* readings at rest differ by twice the noise */
        error[i] = moving || !is_known(y[i]) ? 2 + fabs(signals[i]) : 2 * AT(noise, i);
        error[OF_OFFSET + i] = 0.0;
    }
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double *range = s->limits.past + i, u = signals[OF_U + i];
        const double any = fmax(fabs(range[LOWER] - u), fabs(range[UPPER] - u));
        error[OF_U + i] = moving || !s->has_input ? any : 0.0;
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++)
        error[OF_D + i] = AT(d_half, i) + fabs(signals[OF_D + i] - AT(d_middle, i));
}

static int start(tzc_state *s, const double *y, const double *d)
{
    double *z = s->estimate.z, *error = s->estimate.error;
    double signals[OF_OFFSET + 1], band[TZC_MEASURED], surprise[TZC_MEASURED];
    int fits = 1, sane = 1, d_fits = 1;
    find_rest(s, signals, y, d);
    tzc_multiply(z, DATA.rest, signals);
    open_past(s, signals, y, s->moving);
    find_band(band, z);
    for (int i = 0; i < TZC_MEASURED; i++) {
        const double reach = band[i] + AT(offset_half, i) + tzc_row_times(DATA.on_surprise, i, error) +
                             tzc_row_times(DATA.on_offset, i, error);
        surprise[i] = is_known(y[i]) ? y[i] - z[i] : AT(load_middle, i);
        fits &= fabs(surprise[i] - AT(load_middle, i)) <= reach * SLACK;
        sane &= is_known(y[i]) || isnan(y[i]);
    }
    if (!fits) open_past(s, signals, y, 1);
    for (int i = 0; i < TZC_MEASURED; i++) band[i] += tzc_row_times(DATA.on_surprise, i, error);
    for (int j = 0; j < OF_OFFSET; j++) error[j] *= AT(fade, j);
    for (int i = 0; i < TZC_MEASURED; i++) {
        error[OF_OFFSET + i] = band[i] + (is_known(y[i]) ? 0.0 : 2 * AT(offset_half, i));
        z[i] += surprise[i];
        if (TZC_INPUTS_ONLY || TZC_DRIFTS) z[OFFSET_AT + i] += surprise[i];
        s->estimate.level[i] = AT(offset, i);
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++) d_fits &= is_known(d[i]) && !is_outside(d[i], i);
    return !(fits && sane) ? TZC_ALARM_START : d_fits ? TZC_NO_ALARM : TZC_ALARM_DISTURBANCE;
}

/* --- Later readings --- */

/* Return a new bound on the offset's error, from a surprise of this size that fits. The surprise is
 * that error, plus the noise, plus what the error of the filters adds. */
static double narrowed(double before, double size, double band, double reach)
{
    const double others = reach - before, bound = fmin(before, fmin(size, band) + others);
    return (1 - TZC_FOLLOWING) * fmax(bound, size > band ? others - band : 0.0);
}

/* Return what a surprise adds to the offset. What no noise explains goes in at once, unless the
 * model has output terms and a fixed offset. */
static double offset_change(double surprise, double band, double most)
{
    const double usual = tzc_clip(surprise, -band, band);
    if (!TZC_INPUTS_ONLY && !TZC_DRIFTS) return TZC_LOAD_GAIN * tzc_clip(surprise, -most, most);
    return (TZC_DRIFTS ? TZC_FOLLOWING : TZC_LOAD_GAIN) * usual + (surprise - usual);
}

/* Take in output i, and say whether it fits or is lost. */
static int take_output(tzc_estimate *e, int i, double y, double band, const double *before)
{
    const double reach = band + tzc_row_times(DATA.on_surprise, i, before);
    const double estimated = e->z[OFFSET_AT + i] - (AT(offset, i) + AT(load_middle, i));
    const double load = TZC_DRIFTS ? 0.0 : estimated;
    const int inside = fabs(y - e->z[i] + load) <= reach * SLACK;
    const double surprise = inside || is_known(y) ? y - e->z[i] : 0.0;
    double *of_offset = e->error + OF_OFFSET + i;
    if (inside && TZC_DRIFTS) *of_offset = narrowed(before[OF_OFFSET + i], fabs(surprise), band, reach);
    if (!inside) { /* the reading may be off by so much, or the offset may have jumped instead */
        const double wrong = fabs(surprise + load) + reach;
        e->error[i] = fmin(e->error[i] + AT(news, i) * wrong, MOST_ERROR);
        *of_offset = fmin(*of_offset + (is_known(y) ? 1.0 : TZC_FOLLOWING) * wrong, MOST_ERROR);
    }
    e->z[i] += surprise;
    e->z[OFFSET_AT + i] += offset_change(surprise, band, AT(allowed, i) + fabs(estimated));
    return inside || isnan(y);
}

/* Say whether offset i is within its range, and otherwise move the level so that it is. */
static int keeps_level(tzc_estimate *e, int i)
{
    const double middle = AT(load_middle, i), half = AT(load_half, i), b = e->z[OFFSET_AT + i];
    const double most = AT(offset_half, i) + tzc_row_times(DATA.on_offset, i, e->error);
    if (fabs(b - e->level[i] - middle) <= most) return 1;
    e->level[i] = b - tzc_clip(b - e->level[i], middle - half, middle + half);
    return 0;
}

/* Take in disturbance i, and say whether it has kept its range and its rate. */
static int take_disturbance(tzc_estimate *e, int i, double d)
{
    double *held = e->z + D_AT + i;
    const int odd = fabs(d - *held) > AT(d_rate, i) + AT(d_rounding, i) || is_outside(d, i);
    if (is_known(d)) *held = d;
    if (odd) e->error[OF_D + i] += AT(news, OF_D + i) * (fabs(*held - AT(d_middle, i)) + AT(d_half, i));
    return !odd;
}

static int go_on(tzc_estimate *e, const double *y, const double *d)
{
    double band[TZC_MEASURED], before[TZC_SOURCES];
    int fits = 1, d_fits = 1;
    find_band(band, e->z);
    tzc_copy(before, e->error, TZC_SOURCES);
    for (int j = 0; j < TZC_SOURCES; j++) e->error[j] *= AT(fade, j);
    for (int i = 0; i < TZC_MEASURED; i++) fits &= take_output(e, i, y[i], band[i], before);
    for (int i = 0; i < TZC_MEASURED && TZC_DRIFTS; i++) fits &= keeps_level(e, i);
    for (int i = 0; i < TZC_DISTURBANCES; i++) d_fits &= take_disturbance(e, i, d[i]);
    return !fits ? TZC_ALARM_OUTPUT : d_fits ? TZC_NO_ALARM : TZC_ALARM_DISTURBANCE;
}

int tzc_observe(tzc_state *s, const double *measured, const double *d)
{
    double signals[OF_OFFSET + 1] = {0.0};
    for (int i = 0; i < TZC_MEASURED; i++) {
        signals[i] = tzc_normalised(measured[i], i);
        if (!is_known(signals[i])) s->has_plan = 0;
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++) signals[OF_D + i] = tzc_normalised(d[i], OF_D + i);
    const double *given = signals + OF_D;
    const int alarm = s->has_estimate ? go_on(&s->estimate, signals, given) : start(s, signals, given);
    if (alarm) s->has_plan = 0;
    return alarm;
}

void tzc_predict(tzc_state *s)
{
    double z[TZC_WHOLE], u[TZC_INPUTS];
    for (int i = 0; i < TZC_INPUTS; i++) u[i] = tzc_normalised(s->input[i], OF_U + i);
    tzc_copy(z, s->estimate.z, TZC_WHOLE);
    for (int i = 0; i < TZC_WHOLE; i++)
        s->estimate.z[i] = tzc_row_times(DATA.A, i, z) + tzc_row_times(DATA.B, i, u);
    s->has_estimate = 1;
}
