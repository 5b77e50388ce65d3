/* What the parts of the controller share: the layout of its numbers, and their functions.
 *
 * Calls only go down this list: tzc.c, the planner, the goals, the posing, and then the observer, the
 * reasons and the parts that a controller of states has too. */
#ifndef TZC_INTERNAL_H
#define TZC_INTERNAL_H

#include "tzc_common.h"

#define AT(vector, i) tzc_numbers[DATA.vector + (i)]

/* Where u and d begin among the signals [y; u; d], and the offset among the sources of error. */
enum { OF_U = TZC_MEASURED, OF_D = OF_U + TZC_INPUTS, OF_OFFSET = OF_D + TZC_DISTURBANCES };

/* Where the parts of z begin. */
enum {
    D_AT = TZC_WHOLE - 1 - TZC_DISTURBANCES,
    OFFSET_AT = D_AT - TZC_MEASURED,
    LAST_AT = OFFSET_AT - TZC_INPUTS
};

/* How the right-hand sides of a problem's rows follow from the bounds in force. */
typedef struct {
    tzc_vector sides; /* which bound each side of each row has */
    tzc_vector inset; /* how far inside those the solver aims */
} tzc_room_rule;

/* The first tracker weighs every output. The next serves for all but the way back, if some output has
 * no set-point, or if there are soft limits or prices. Those have the last two problems as well. */
enum { TZC_TRACKER, TZC_SAFETY, TZC_OWN_TRACKER, TZC_TARGET, TZC_LOOKAHEAD };

/* A problem's bounds begin with those in force. Its own follow from here. */
#define FURTHER_AT (2 * TZC_BOUNDS + 2)

#define NO_BOUND 1e15 /* short of overflow in a float */

#if TZC_SINGLE
#define SEARCHED_ROOM rounded_room
#else
#define SEARCHED_ROOM room
#endif
#define SPACE(warm) TZC_WORKSPACE(s->warm, s->scratch, s->room, s->SEARCHED_ROOM)

typedef struct {
    tzc_problem problems[TZC_PROBLEMS];
    tzc_room_rule rooms[TZC_PROBLEMS];
    tzc_vector drift;       /* three numbers for each safety row and each of [offset; d] */
    tzc_matrix plan, gain;  /* the plan from [answer; theta], and its feedback K */
    tzc_matrix normals;     /* of the outputs' limits */
    tzc_vector near_inset;  /* how far inside each the tracker rests as a rule */
    tzc_vector clear_inset; /* the same, while the tube fits nowhere */
    tzc_vector blind_inset; /* the same at most, while a reading is lost */
    tzc_matrix on_error;    /* what the errors of the memory add to near_inset until then */
    tzc_matrix on_band;     /* what a lasting |Q z| adds to the tube of each limited row */
    tzc_vector spare;       /* the room that a recovery leaves beside that tube */

    tzc_vector mean, scale, usual; /* of [y; u; d]; and a pair that is near the log, for y and u */
    tzc_vector same;               /* by how much an input may differ from its plan's */
    tzc_vector schedule;
    int32_t schedule_rows;
    tzc_vector tracked; /* 1 for each output that has a set-point */

    tzc_vector soft, price; /* the schedules as exported */
    int32_t soft_rows, price_rows;
    tzc_matrix soft_normals, soft_ways;
    tzc_vector soft_middle, soft_unit; /* from a user's bound to the controller's */
    tzc_vector target_inset;           /* how far inside each bound of the outputs a target rests */
    tzc_vector rank_ends;              /* where each rank ends among the target's demands */
    tzc_vector edges, checks;          /* the steps at which the look-ahead's blocks and checks begin */

    tzc_vector y_lower, y_upper, u_lower, u_upper; /* as exported */
    tzc_vector inside, input_range;                /* an input within them; what a past one may be */
    tzc_vector row_middle, row_rounding, row_unit; /* from a user's bound to the controller's */
    tzc_vector rate, rate_bounds, range_bounds;
    tzc_matrix input_rows, slanted, range; /* `slanted` is input_rows, unless those make a box */

    tzc_matrix A, B, response; /* response: y less its offset, from the memory */
    tzc_matrix rest, rest_input; /* at rest: z from [y; u; d; 1], and u from [y; d; 1] */
    tzc_matrix Q, R;             /* a surprise is at most allowed + R |Q z| */
    tzc_vector noise, allowed, offset, offset_middle, offset_half, load_middle, load_half;
    tzc_vector d_middle, d_half, d_rate, d_rounding;
    tzc_matrix on_surprise, on_offset; /* what each source of error adds to them */
    tzc_vector fade, news;
} tzc_data;

extern const tzc_data tzc_definition;

/* Return a value of signal i in the controller's units. Clipped so, it is still absurd. */
static inline double tzc_normalised(double value, int i)
{
    return tzc_clip((value - AT(mean, i)) / AT(scale, i), -2 * TZC_ABSURD, 2 * TZC_ABSURD);
}

static inline int tzc_has_set_point(int i) { return !TZC_ONLY_LIMITED || AT(tracked, i) > 0; }

/* Set sizes[TZC_WIDTHS + 1] to |Q z|. */
void tzc_motion(double *sizes, const double *z);

/* Take a reading into the estimate, which begins on the first. Return the alarm. A lost reading
 * or an alarm drops the stored plan. */
int tzc_observe(tzc_state *s, const double *measured, const double *d);

/* Take the reading that was just observed into the tracker's own estimate of the offset. */
void tzc_smooth(tzc_state *s);

/* Move the estimate on to just before the next reading, under the input in force. */
void tzc_predict(tzc_state *s);

/* Write the next input, in the controller's units, and return where it is from. wish may be NULL.
 * With TZC_OPTIMAL, `answer` is the safety filter's, whose theta and room are still in s. */
int tzc_choose(tzc_state *s, const double *wish, double *u, double *answer);

typedef struct {
    const double *upper, *lower; /* the bounds of the outputs' rows, and those of their negatives */
    const double *soft;          /* the same two for the soft rows, one after the other; or NULL */
    int stay;                    /* the set-point is the present y */
    int smooth;                  /* the offset is the tracker's own estimate */
} tzc_posing;

/* Set theta to [z; the set-points, within those bounds; the forecast]. */
void tzc_pose_tracker(tzc_state *s, tzc_posing how);

/* Set the right-hand side of one side of a row: as given, or from its bound less what is `taken`. */
void tzc_set_room(tzc_state *s, int side, double room);
void tzc_put_room(tzc_state *s, int problem, const double *bounds, int side, double taken);

/* Solve a problem without a tube, for the theta that is posed and these bounds. */
int tzc_solve_within(tzc_state *s, int problem, const double *bounds, tzc_workspace space);

/* Name the limit that the filter's answer comes nearest to or, if it is NULL, that the input in force
 * passes by most. */
void tzc_blame_limit(tzc_state *s, const double *answer);

/* Set the reason of a step that has come to its input. `planned` is the input of its plan, if it has one. */
void tzc_find_reason(tzc_state *s, int status, const double *measured, const double *wanted,
                     const double *planned, const double *answer);

#if TZC_SOFT_LIMITS
void tzc_begin_goals(tzc_state *s);
void tzc_move_goals_on(tzc_state *s);

/* Set the bounds of the soft rows, and of their negatives, at the first step that the next input affects. */
void tzc_soft_now(const tzc_state *s, double *bounds);

/* Write the input that the soft limits and the prices ask for, with the outputs at least `margin`
 * inside their limits. Return TZC_OPTIMAL, TZC_UNSOLVED at the iteration limit, or TZC_INFEASIBLE. */
int tzc_pursue(tzc_state *s, const double *margin, double *u);
#endif

#endif
