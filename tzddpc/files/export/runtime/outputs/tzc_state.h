/* All that changes while the controller runs. Include tzc.h, and not this. */
#ifndef TZC_STATE_H
#define TZC_STATE_H

#include "tzc_solver.h"

/* Which assumption a step saw fail. */
enum {
    TZC_NO_ALARM,
    TZC_ALARM_OUTPUT,     /* a reading is outside its predicted range */
    TZC_ALARM_START,      /* the first reading does not fit a plant at rest */
    TZC_ALARM_DISTURBANCE /* d has left its range, or changed too fast */
};

/* Why a step is not guaranteed or, if it is, why it overrode a wish. The `reason_index` of each is: */
enum {
    TZC_REASON_NONE,
    TZC_REASON_SURPRISE,    /* the output whose reading is outside its predicted range */
    TZC_REASON_START,       /* the output whose first reading does not fit a plant at rest */
    TZC_REASON_DISTURBANCE, /* the disturbance that has left its range, or changed too fast */
    TZC_REASON_LOST,        /* the output without whose reading no plan is safe */
    TZC_REASON_NO_PLAN,     /* the limit that no plan keeps from here */
    TZC_REASON_UNSOLVED,    /* nothing: the solver has not found a plan */
    TZC_REASON_PAST,        /* the signal of whose recent past too little is known */
    TZC_REASON_MOVED,       /* the input that had to leave its plan, to keep its own limits */
    TZC_REASON_LIMIT,       /* the limit that overrode the wish */
    TZC_REASON_STORED,      /* nothing: the stored plan overrode the wish */
    TZC_REASON_NO_NUMBER    /* the input whose wish is NaN */
};

#define TZC_SOURCES (2 * TZC_MEASURED + TZC_INPUTS + TZC_DISTURBANCES)
#define TZC_BOUNDS (TZC_OUTPUT_LIMITS + TZC_INPUT_LIMITS + TZC_RATE_LIMITS)

/* What the controller knows of the plant. Each signal counts from the middle of the log's range, in
 * halves of that range. */
typedef struct {
    double z[TZC_WHOLE];        /* [y; the model's memory; last input; offset; d; 1] */
    double error[TZC_SOURCES];  /* how far off the past of [y; u; d], and the offset, may be */
    double levels[2 * TZC_MEASURED]; /* the lowest and the highest about which the offset may roam */
} tzc_estimate;

/* The tracker's own estimate of one output's offset, which is an average while there is only noise. */
typedef struct {
    double offset;
    double age;      /* steps since a load was last seen */
    double residual; /* the last reading, less what the memory explains */
    double scatter;  /* the mean size of that residual's change in a step */
} tzc_average;

/* The rows of a schedule that come before its last. */
typedef struct {
    const double *rows;
    int left;
} tzc_timetable;

typedef struct {
    double bounds[2 * TZC_BOUNDS + 2]; /* of the limited rows, of their negatives, none, and zero */
    double inputs[3 * TZC_INPUTS + 2 * TZC_INPUT_LIMITS]; /* in the log's units */
    double past[2 * TZC_INPUTS]; /* the least and the most that an unknown past input was */
} tzc_limit_set;

typedef struct {
    /* Of the last step with good arguments. Read these; treat as_predicted == 0 as an alarm. */
    int as_predicted; /* 0: the measurement was not as predicted, or d not as declared */
    int d_in_range;
    int guaranteed; /* the input comes from a checked plan, and no assumption was seen to fail */
    int plan_age;   /* steps on the stored plan, which follows no new set-point; stops at 30000 */
    int iterations; /* that the step took */

    /* The most iterations of one solve, which bounds the time of a step. tzc_reset sets it to
     * TZC_MAX_ITERATIONS, and you may lower it afterwards. A solve that is cut off leaves the
     * stored plan in charge, and carries on at the next step. README.md says how to choose it. */
    int iteration_limit;

    /* Also of the last step. */
    int lasting_fallback; /* 1: the stored plan ended long ago, and no new one has come; an alarm */
    int overridden;       /* 1: tzc_guard did not pass the wanted input on as it was */
    int extrapolating;    /* 1: an output or the input is clearly outside the log's range */
    int alarm;            /* the cause of as_predicted == 0 */
    int alarms;           /* steps with an alarm since the reset; stops at 30000 */
    int blind;            /* 1: a reading is lost, and nothing is guaranteed without it; an alarm */
    int reason;           /* a TZC_REASON_..., which README.md explains */
    int reason_index;     /* of a signal among [measured; u; d], or of a limit's row */
    int reason_lower;     /* 1: it is that row's lower bound */
    double load[TZC_MEASURED]; /* the estimate of what an unmeasured load adds to each output */

    /* The rest is the controller's own. */
    int has_input, has_estimate, has_plan, has_stepped, moving, lost, pinned, rows_left, forecast_rows;
    int has_averages, suspect; /* the signal that raised the last alarm */
    const double *schedule; /* NULL: the saved one, or with rows_left == 0 `reference` alone */
    double reference[TZC_MEASURED], input[TZC_INPUTS];
    double doubt[TZC_INPUTS]; /* how far the input has been from the one in force, before the start */
    double forecast[TZC_HORIZON * TZC_DISTURBANCES + 1];
    tzc_estimate estimate;
    tzc_average averages[TZC_MEASURED];
#if TZC_SOFT_LIMITS
    tzc_timetable soft, price;
    double last_soft[2 * TZC_SOFT_LIMITS], last_price[TZC_INPUTS];
    TZC_WARM(TZC_TARGET_REALS, TZC_TARGET_MARKS) for_target;
    TZC_WARM(TZC_LOOKAHEAD_REALS, TZC_LOOKAHEAD_MARKS) for_lookahead;
#endif
    double plan[TZC_INPUTS * (TZC_HORIZON + 1)], plan_offset[TZC_MEASURED];
    tzc_limit_set limits;
    double theta[TZC_PARAMETERS];
    double room[2 * TZC_LIMITS]; /* the right-hand sides of the problem that is being solved */
#if TZC_SINGLE
    float rounded_room[2 * TZC_LIMITS];
#endif
    TZC_WARM(TZC_TRACKER_REALS, TZC_TRACKER_MARKS) for_tracker;
    TZC_WARM(TZC_SAFETY_REALS, TZC_SAFETY_MARKS) for_safety;
    TZC_WARM(TZC_TRUSTING_REALS, TZC_TRUSTING_MARKS) for_trusting;
    TZC_WARM(TZC_PINNED_REALS, TZC_PINNED_MARKS) for_pinned;
    tzc_scratch scratch;
} tzc_state;

#endif
