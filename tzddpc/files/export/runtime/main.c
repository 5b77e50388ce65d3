/* A closed loop of the controller on the central model that it was built from.
 *
 *     cc -std=c99 -O2 main.c ../tzc*.c -lm -o loop && ./loop
 *
 * On a rig, your sensors replace `plant`, and a timer calls the step.
 */
#include <stdio.h>

#include "../tzc.h"
#include "plant.h"

#define STEPS 50
#define COLUMNS (TZC_STATES + TZC_INPUTS + TZC_DISTURBANCES)

static tzc_state state; /* too large for a small stack */

static void advance(double *z)
{
    double next[TZC_STATES];
    for (int i = 0; i < TZC_STATES; i++) {
        next[i] = plant[i][COLUMNS];
        for (int j = 0; j < COLUMNS; j++) next[i] += plant[i][j] * z[j];
    }
    for (int i = 0; i < TZC_STATES; i++) z[i] = next[i];
}

int main(void)
{
    double z[COLUMNS + 1] = {0.0}; /* the state, the input and the measured disturbances */
    double *u = z + TZC_STATES, *d = u + TZC_INPUTS;
    for (int j = 0; j < COLUMNS; j++) z[j] = start[j];

    tzc_reset(&state, u);
    for (int t = 0; t < STEPS; t++) {
        const int status = tzc_step(&state, z, d, u);
        if (status < 0 || !state.as_predicted) {
            printf("step %d: status %d, as_predicted %d\n", t, status, state.as_predicted);
            return 1; /* a rig would go to its own safe state here */
        }
        printf("step %d: status %d, measured", t, status);
        for (int i = 0; i < TZC_MEASURED; i++) printf(" %.12g", z[i]);
        printf(", input");
        for (int i = 0; i < TZC_INPUTS; i++) printf(" %.12g", u[i]);
        printf("\n");
        advance(z);
    }
    return 0;
}
