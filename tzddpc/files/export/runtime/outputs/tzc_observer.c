/* What the controller knows of the plant: it takes in each reading, and tests the assumptions. */
#include "tzc_internal.h"

#define MOST_ERROR 1e12   /* far beyond any reading, and short of overflow */
#define SLACK (1 + 1e-6)  /* a surprise that is exactly on its bound is no alarm */

static int is_known(double value) { return fabs(value) <= TZC_ABSURD; }

/* Note the first signal that does not fit, and pass on whether this one does. */
static int noted(tzc_state *s, int signal, int fits)
{
    if (!fits && s->suspect < 0) s->suspect = signal;
    return fits;
}

static int is_outside(double d, int i)
{
    return fabs(d - AT(d_middle, i)) > AT(d_half, i) + AT(d_rounding, i);
}

void tzc_motion(double *sizes, const double *z)
{
    for (int j = 0; j < TZC_WIDTHS; j++) sizes[j] = fabs(tzc_row_times(DATA.Q, j, z));
    sizes[TZC_WIDTHS] = 0.0;
}

/* Set the most that each output can differ from its prediction, if the memory is right. */
static void find_band(double *band, const double *z)
{
    double sizes[TZC_WIDTHS + 1];
    tzc_motion(sizes, z);
    for (int i = 0; i < TZC_MEASURED; i++) band[i] = AT(allowed, i) + tzc_row_times(DATA.R, i, sizes);
}

/* --- The range of the offset --- */

/* Keep the levels that offset i allows, and say whether it was expected. The log's is among them
 * whenever the reading allows it. They start afresh where no guarantee rests on them, so a fault
 * leaves no trace. A stored plan goes if it does not cover them. */
static int keeps_level(tzc_state *s, int i, int afresh)
{
    tzc_estimate *e = &s->estimate;
    const double b = e->z[OFFSET_AT + i], middle = AT(offset_middle, i);
    const double reach = AT(offset_half, i) + tzc_row_times(DATA.on_offset, i, e->error);
    double *lowest = e->levels + i, *highest = lowest + TZC_MEASURED;
    double low = fmax(*lowest, b - reach), high = fmin(*highest, b + reach);
    const int usual = fabs(b - middle) <= AT(offset_half, i), refuted = low > high;
    if (refuted || afresh) {
        low = usual ? middle : b - reach;
        high = usual ? middle : b + reach;
    } else if (b - reach <= middle && middle <= b + reach) {
        low = fmin(low, middle);
        high = fmax(high, middle);
    }
    if (low < *lowest || high > *highest) s->has_plan = 0;
    *lowest = low;
    *highest = high;
    return usual || !refuted;
}

/* Without a reading, move offset i to the middle of what its error and its range both allow. */
static void guess_offset(tzc_estimate *e, int i)
{
    double *b = e->z + OFFSET_AT + i, *own = e->error + OF_OFFSET + i;
    const double least = *b - *own, most = *b + *own, way = AT(offset_middle, i) - *b;
    if (!TZC_DRIFTS) { /* a fixed one has only an estimate, which stays if its load was not declared */
        if (fabs(way) <= AT(allowed, i)) *b += TZC_LOAD_GAIN * way;
        return;
    }
    *own = 0.0; /* which leaves the errors of the filters */
    const double reach = AT(offset_half, i) + tzc_row_times(DATA.on_offset, i, e->error);
    const double low = tzc_clip(e->levels[i] - reach, least, most);
    const double high = tzc_clip(e->levels[TZC_MEASURED + i] + reach, least, most);
    *b = (low + high) / 2;
    *own = (high - low) / 2;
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
    int still = !moving;
    for (int i = 0; i < TZC_INPUTS; i++) {
        const double *range = s->limits.past + i, u = signals[OF_U + i];
        const double any = fmax(fabs(range[LOWER] - u), fabs(range[UPPER] - u));
        error[OF_U + i] = fmax(moving || !s->has_input ? any : 0.0, s->doubt[i]);
        if (s->doubt[i] > 0) still = 0;
    }
    for (int i = 0; i < TZC_MEASURED; i++) { /* readings at rest differ by twice the noise */
        error[i] = still && is_known(y[i]) ? 2 * AT(noise, i) : 2 + fabs(signals[i]);
        error[OF_OFFSET + i] = 0.0;
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++)
        error[OF_D + i] = AT(d_half, i) + fabs(signals[OF_D + i] - AT(d_middle, i));
}

static int start(tzc_state *s, const double *y, const double *d)
{
    double *z = s->estimate.z, *error = s->estimate.error;
    double signals[OF_OFFSET + 1], band[TZC_MEASURED], surprise[TZC_MEASURED], wrong[TZC_MEASURED];
    int fits = 1, d_fits = 1;
    find_rest(s, signals, y, d);
    tzc_multiply(z, DATA.rest, signals);
    open_past(s, signals, y, s->moving);
    find_band(band, z);
    for (int i = 0; i < TZC_MEASURED; i++) {
        const double reach = band[i] + AT(offset_half, i) + tzc_row_times(DATA.on_surprise, i, error) +
                             tzc_row_times(DATA.on_offset, i, error);
        surprise[i] = is_known(y[i]) ? y[i] - z[i] : AT(load_middle, i);
        fits &= noted(s, i, fabs(surprise[i] - AT(load_middle, i)) <= reach * SLACK);
        wrong[i] = fabs(surprise[i] - AT(load_middle, i)) + reach;
        fits &= noted(s, i, is_known(y[i]) || isnan(y[i]));
    }
    if (!fits) open_past(s, signals, y, 1);
    for (int i = 0; i < TZC_MEASURED; i++) /* one that does not fit may be wrong, and the offset with it */
        band[i] += tzc_row_times(DATA.on_surprise, i, error) + (fits ? 0.0 : wrong[i]);
    for (int j = 0; j < OF_OFFSET; j++) /* a lost or wrong reading is as open as those before it */
        if (j >= OF_U || (fits && is_known(y[j]))) error[j] *= AT(fade, j);
    for (int i = 0; i < TZC_MEASURED; i++) {
        error[OF_OFFSET + i] = band[i] + (is_known(y[i]) ? 0.0 : 2 * AT(offset_half, i));
        z[i] += surprise[i];
        if (TZC_DRIFTS || TZC_INPUTS_ONLY) z[OFFSET_AT + i] += surprise[i];
        s->estimate.levels[i] = s->estimate.levels[TZC_MEASURED + i] = AT(offset_middle, i);
    }
    for (int i = 0; i < TZC_MEASURED && TZC_DRIFTS; i++)
        if (is_known(y[i])) (void)keeps_level(s, i, 1);
    for (int i = 0; i < TZC_DISTURBANCES; i++)
        d_fits &= noted(s, OF_D + i, is_known(d[i]) && !is_outside(d[i], i));
    return !fits ? TZC_ALARM_START : d_fits ? TZC_NO_ALARM : TZC_ALARM_DISTURBANCE;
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

/* Add that reading i may be off by so much. If there was one, the offset may have jumped instead. */
static void distrust(tzc_estimate *e, int i, double wrong, int known)
{
    double *of_offset = e->error + OF_OFFSET + i;
    e->error[i] = fmin(e->error[i] + AT(news, i) * wrong, MOST_ERROR);
    *of_offset = fmin(*of_offset + (known ? 1.0 : TZC_FOLLOWING) * wrong, MOST_ERROR);
}

/* Take in output i, and say whether it fits or is lost. One that fits may yet turn out to be wrong,
 * by `unseen` at most. */
static int take_output(tzc_estimate *e, int i, double y, double band, const double *before, double *unseen)
{
    const double reach = band + tzc_row_times(DATA.on_surprise, i, before);
    const double estimated = e->z[OFFSET_AT + i] - AT(offset_middle, i);
    const double load = TZC_DRIFTS ? 0.0 : estimated;
    const int inside = is_known(y) && fabs(y - e->z[i] + load) <= reach * SLACK;
    const double surprise = is_known(y) ? y - e->z[i] : 0.0;
    double *of_offset = e->error + OF_OFFSET + i;
    if (inside && TZC_DRIFTS) *of_offset = narrowed(before[OF_OFFSET + i], fabs(surprise), band, reach);
    const double wrong = fabs(surprise + load) + reach;
    if (!inside) distrust(e, i, wrong, is_known(y));
    *unseen = inside ? wrong : 0.0;
    e->z[i] += surprise;
    e->z[OFFSET_AT + i] += offset_change(surprise, band, AT(allowed, i) + fabs(estimated));
    return inside || isnan(y);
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

static int go_on(tzc_state *s, const double *y, const double *d)
{
    tzc_estimate *e = &s->estimate;
    const int afresh = !s->has_plan;
    double band[TZC_MEASURED], unseen[TZC_MEASURED], before[TZC_SOURCES];
    int fits = 1, d_fits = 1;
    find_band(band, e->z);
    tzc_copy(before, e->error, TZC_SOURCES);
    for (int j = 0; j < TZC_SOURCES; j++) e->error[j] *= AT(fade, j);
    for (int i = 0; i < TZC_MEASURED; i++)
        fits &= noted(s, i, take_output(e, i, y[i], band[i], before, unseen + i));
    for (int i = 0; i < TZC_MEASURED; i++) {
        if (!is_known(y[i])) guess_offset(e, i);
        if (is_known(y[i]) && TZC_DRIFTS) fits &= noted(s, i, keeps_level(s, i, afresh));
    }
    if (!fits) { /* then the outputs whose surprise fits may be wrong too */
        for (int i = 0; i < TZC_MEASURED; i++) distrust(e, i, unseen[i], 1);
        for (int i = 0; i < TZC_MEASURED && TZC_DRIFTS; i++)
            if (is_known(y[i])) (void)keeps_level(s, i, 1);
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++) d_fits &= noted(s, OF_D + i, take_disturbance(e, i, d[i]));
    return !fits ? TZC_ALARM_OUTPUT : d_fits ? TZC_NO_ALARM : TZC_ALARM_DISTURBANCE;
}

int tzc_observe(tzc_state *s, const double *measured, const double *d)
{
    double signals[OF_OFFSET + 1] = {0.0};
    s->lost = 0;
    s->suspect = -1;
    for (int i = 0; i < TZC_MEASURED; i++) {
        signals[i] = tzc_normalised(measured[i], i);
        s->lost |= !is_known(signals[i]);
    }
    for (int i = 0; i < TZC_DISTURBANCES; i++) signals[OF_D + i] = tzc_normalised(d[i], OF_D + i);
    const double *given = signals + OF_D;
    const int alarm = s->has_estimate ? go_on(s, signals, given) : start(s, signals, given);
    if (alarm || s->lost) s->has_plan = 0;
    return alarm;
}

/* Average the residuals while the offset stays as near to that average as white noise would leave it.
 * When it strays further there is a real load, and the offset itself is used until it has caught up. */
void tzc_smooth(tzc_state *s)
{
    const double *z = s->estimate.z;
    const int sound = !s->lost && (s->alarm == TZC_NO_ALARM || s->alarm == TZC_ALARM_DISTURBANCE);
    for (int i = 0; i < TZC_MEASURED; i++) {
        tzc_average *a = s->averages + i;
        const double b = z[OFFSET_AT + i], noise = AT(noise, i);
        const double residual = z[i] - tzc_row_times(DATA.response, i, z + TZC_MEASURED);
        if (!s->has_averages) {
            *a = (tzc_average){b, 0.0, residual, TZC_FIRST_SCATTER * noise};
            continue;
        }
        a->age = fmin(a->age + 1, TZC_WAIT + TZC_LONGEST - TZC_SHORTEST);
        if (a->age > TZC_WAIT) a->offset += (residual - a->offset) / (TZC_SHORTEST + a->age - TZC_WAIT);
        else a->offset = b;
        if (!sound || fabs(b - a->offset) > TZC_STRAY * a->scatter) {
            a->offset = b;
            a->age = 0.0;
        }
        if (sound) a->scatter += TZC_SCATTER_GAIN * (fmin(fabs(residual - a->residual), noise) - a->scatter);
        a->residual = residual;
    }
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
