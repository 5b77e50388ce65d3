/* Why a step from outputs is not guaranteed, or has overridden a wish. Other steps never come here. */
#include "tzc_internal.h"

#if TZC_OUTPUTS

/* The kinds of row that are blamed first. */
enum { ANY_ROW, PRESSED_OUTPUT, STOPS_INPUT };

/* The outputs' limits come first, since a plan that is pressed by one of them mostly uses all that the
 * inputs can give. But a wish that is cut off by the inputs' own limits is overridden by those. */
void tzc_blame_limit(tzc_state *s, const double *answer)
{
    const tzc_problem *p = &DATA.problems[TZC_SAFETY];
    const double *wish = s->theta + TZC_WHOLE + TZC_SOURCES;
    double x[TZC_VARIABLES] = {0.0}, way[TZC_VARIABLES] = {0.0}, highest = -HUGE_VAL;
    int best = ANY_ROW;
    tzc_copy(x, answer ? answer : s->theta + LAST_AT, answer ? p->variables : TZC_INPUTS);
    for (int i = 0; i < TZC_INPUTS && answer; i++) way[i] = wish[i] - x[i];
    (void)tzc_check(p, s->theta, 0, x, SPACE(for_safety)); /* which works out the injections */
    for (int i = 0; i < p->firm_rows; i++) {
        const double value = tzc_row_times(p->value_theta, i, s->theta) + tzc_row_times(p->value, i, x);
        const double radius = tzc_row_times(p->radius, i, s->scratch.checked_injection);
        const double further = i < TZC_BOUNDS - TZC_OUTPUT_LIMITS ? tzc_row_times(p->value, i, way) : 0.0;
        for (int lower = 0; lower < 2; lower++) {
            const double sign = lower ? -1.0 : 1.0, room = s->room[2 * i + lower] + AT(rooms[TZC_SAFETY].inset, i);
            const double excess = sign * value + radius - room;
            /* All that touch are equal, so the first is taken. Without a plan, so are all that pass. */
            const int equal = answer ? fabs(excess) <= TZC_TIGHT : excess >= -TZC_TIGHT;
            const double score = equal ? 0.0 : excess;
            const int row = (int)AT(rooms[TZC_SAFETY].sides, 2 * i + lower) % TZC_BOUNDS;
            int kind = score >= 0 && row < TZC_OUTPUT_LIMITS ? PRESSED_OUTPUT : ANY_ROW;
            if (score >= 0 && sign * further > TZC_TIGHT) kind = STOPS_INPUT;
            if (kind < best || (kind == best && score <= highest)) continue;
            best = kind;
            highest = score;
            s->reason_index = row;
            s->reason_lower = lower;
        }
    }
}

static void give(tzc_state *s, int reason, int index)
{
    s->reason = reason;
    s->reason_index = index;
    s->reason_lower = 0;
}

static int largest(const double *sizes, int count)
{
    int found = 0;
    for (int i = 1; i < count; i++)
        if (sizes[i] > sizes[found]) found = i;
    return found;
}

static int most_moved(const tzc_state *s, const double *planned)
{
    double moves[TZC_INPUTS];
    for (int i = 0; i < TZC_INPUTS; i++) moves[i] = fabs(s->input[i] - planned[i]) / AT(scale, OF_U + i);
    return OF_U + largest(moves, TZC_INPUTS);
}

static int first_lost(const double *measured)
{
    int i = 0;
    while (i < TZC_MEASURED - 1 && fabs(tzc_normalised(measured[i], i)) <= TZC_ABSURD) i++;
    return i;
}

/* The sources of error are the signals, and then the offset of each output. */
static int least_known(const tzc_state *s)
{
    double widths[TZC_SOURCES] = {0.0};
    for (int j = 0; j < TZC_OUTPUT_LIMITS; j++) tzc_add_row(widths, 1.0, DATA.on_error, j);
    for (int j = 0; j < TZC_SOURCES; j++) widths[j] *= s->estimate.error[j];
    return largest(widths, TZC_SOURCES) % OF_OFFSET;
}

static void explain_wish(tzc_state *s, int status, const double *wanted, const double *answer)
{
    int i = 0;
    while (i < TZC_INPUTS && !isnan(wanted[i])) i++;
    if (status != TZC_OPTIMAL) give(s, TZC_REASON_STORED, 0);
    else if (i < TZC_INPUTS) give(s, TZC_REASON_NO_NUMBER, OF_U + i);
    else {
        s->reason = TZC_REASON_LIMIT;
        tzc_blame_limit(s, answer);
    }
}

void tzc_find_reason(tzc_state *s, int status, const double *measured, const double *wanted,
                     const double *planned, const double *answer)
{
    if (s->guaranteed) explain_wish(s, status, wanted, answer);
    else if (s->alarm == TZC_ALARM_OUTPUT) give(s, TZC_REASON_SURPRISE, s->suspect);
    else if (s->alarm == TZC_ALARM_START) give(s, TZC_REASON_START, s->suspect);
    else if (s->alarm == TZC_ALARM_DISTURBANCE) give(s, TZC_REASON_DISTURBANCE, s->suspect);
    else if (planned) give(s, TZC_REASON_MOVED, most_moved(s, planned));
    else if (s->lost) give(s, TZC_REASON_LOST, first_lost(measured));
    else if (status == TZC_OPTIMAL) give(s, TZC_REASON_PAST, least_known(s));
    /* Otherwise there is no plan, and tzc_choose has said why. */
}

#endif
