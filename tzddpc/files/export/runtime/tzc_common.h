/* The parts that a controller of states and one of outputs have in common. */
#ifndef TZC_COMMON_H
#define TZC_COMMON_H

#include "tzc.h"
#include "tzc_algebra.h"

#define DATA tzc_definition
#define MOST_COUNTED 30000

/* The parts of the input's limits: a box, a point within them, and a pair for each slanted row. */
enum { LOWER = 0, UPPER = TZC_INPUTS, INSIDE = 2 * TZC_INPUTS, SLANTED = 3 * TZC_INPUTS };

/* Make u keep its limits, and the rate from `last` unless that is NULL. */
void tzc_admit(double *u, const double *last, const double *limits);

/* Clear the state, and put the input in force, the set-point and the iteration limit into it. */
void tzc_begin(tzc_state *s, const double *u);

/* Say whether these arguments of tzc_reset_from will do. */
int tzc_is_history(const double *measured, const double *d, const double *u, int count);

/* Return the set-point so many steps ahead. */
const double *tzc_set_point(const tzc_state *s, int ahead);

void tzc_move_schedule_on(tzc_state *s);

/* tzc_solve for s->theta, under the iteration limit. Returns TZC_OPTIMAL, or else why not. */
int tzc_optimise(tzc_state *s, const tzc_problem *p, int rows, tzc_workspace space);

#endif
