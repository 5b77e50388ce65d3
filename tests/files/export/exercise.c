/* Calls every function of two controllers, with good and with bad values. Also valid C++. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "left/left.h"
#include "right/Right_2.h"

#define CHECK(condition) if (!(condition)) return printf("failed: %s\n", #condition), 1

static left_state room, before;
static Right_2_state other, earlier;

static const double wild[] = {1e308, -1e308}, bad[] = {(double)NAN, HUGE_VAL};

/* One step of the controller of outputs, with what else happens at time t. */
static int run_other(int t)
{
    static const double forecast[3 * RIGHT_2_HORIZON] = {0.1, 1e308}, low = -1, high = 0.5;
    static double u;
    const double y = t % 60 == 59 ? 1e200 : t % 60 == 20 ? bad[0] : 0.01 * sin(t), d = t == 300 ? wild[0] : 0;
    const double *wishes[] = {bad, bad + 1, wild, &u};
    other.iteration_limit = t % 50 > 30 ? t % 3 : RIGHT_2_MAX_ITERATIONS;
    memcpy(&earlier, &other, sizeof other);
    CHECK(Right_2_step(&other, NULL, &d, &u) == RIGHT_2_BAD_ARGUMENT);
    CHECK(Right_2_step(&other, &y, bad, &u) == RIGHT_2_BAD_ARGUMENT);
    CHECK(Right_2_guard(&other, &y, &d, NULL, &u) == RIGHT_2_BAD_ARGUMENT);
    CHECK(Right_2_set_forecast(&other, bad, 2) == RIGHT_2_BAD_ARGUMENT);
    CHECK(Right_2_set_limits(&other, &high, &low, NULL, NULL) == RIGHT_2_BAD_ARGUMENT);
    CHECK(Right_2_set_limits(&other, &low, &high, bad, &high) == RIGHT_2_BAD_ARGUMENT);
    CHECK(Right_2_set_limits(&other, &low, NULL, NULL, NULL) == RIGHT_2_BAD_ARGUMENT);
    CHECK(memcmp(&earlier, &other, sizeof other) == 0);
    if (t == 100) CHECK(Right_2_set_limits(&other, wild + 1, bad + 1, &low, &high) == 0);
    if (t == 150) CHECK(Right_2_set_applied(&other, wild) == 0);
    if (t == 250) CHECK(Right_2_set_schedule(&other, forecast, 3 * RIGHT_2_HORIZON) == 0);
    CHECK(Right_2_set_forecast(&other, forecast, t % (3 * RIGHT_2_HORIZON)) == 0);
    if (t % 100 < 60) CHECK(Right_2_step(&other, &y, &d, &u) >= 0);
    if (t % 100 >= 60) CHECK(Right_2_guard(&other, &y, &d, wishes[t % 4], &u) >= 0);
    CHECK(t < 100 ? fabs(u) <= 1.5 : low <= u && u <= high);
    return 0;
}

int main(void)
{
    const double schedule[] = {20, 0, 22, 0, 30, 0};
    double x[2] = {21, 20}, d = 5, u = 1, v = 0;
    left_reset(&room, &u);
    static const double still[RIGHT_2_WARM_UP * (RIGHT_2_MEASURED + RIGHT_2_INPUTS)] = {0};
    CHECK(Right_2_reset_from(&other, still, still, still, RIGHT_2_WARM_UP) == 0);
    CHECK(Right_2_step(&other, still, still, &v) == 0 && other.as_predicted);
    CHECK(left_reset_from(&room, x, &d, &u, 1) == 0);
    Right_2_reset(&other, NULL);
    CHECK(left_set_schedule(&room, schedule, 3) == 0);
    for (int t = 0; t < 400; t++) {
        const double last = u;
        room.iteration_limit = t % 50 > 30 ? t % 3 : LEFT_MAX_ITERATIONS;
        memcpy(&before, &room, sizeof room);
        CHECK(left_step(&room, bad, &d, &u) == LEFT_BAD_ARGUMENT);
        CHECK(left_step(&room, x, bad + 1, &u) == LEFT_BAD_ARGUMENT);
        CHECK(left_step(&room, x, NULL, &u) == LEFT_BAD_ARGUMENT);
        CHECK(left_guard(&room, x, &d, NULL, &u) == LEFT_BAD_ARGUMENT);
        CHECK(left_set_applied(&room, bad) == LEFT_BAD_ARGUMENT);
        CHECK(left_set_schedule(&room, schedule, 0) == LEFT_BAD_ARGUMENT);
        CHECK(left_reset_from(&room, bad, &d, &u, 1) == LEFT_BAD_ARGUMENT);
        CHECK(left_reset_from(&room, x, NULL, &u, 1) == LEFT_BAD_ARGUMENT);
        CHECK(left_reset_from(&room, x, &d, NULL, 1) == LEFT_BAD_ARGUMENT);
        left_set_reference(&room, bad);
        CHECK(memcmp(&before, &room, sizeof room) == 0 && u == last);
        if (t % 70 == 69) CHECK(left_set_applied(&room, &u) == 0);
        const double *wishes[] = {bad, bad + 1, wild, &u}, *measured = t % 97 == 96 ? wild : x;
        if (t % 100 < 60) CHECK(left_step(&room, measured, &d, &u) >= 0);
        if (t % 100 >= 60) CHECK(left_guard(&room, measured, &d, wishes[t % 4], &u) >= 0);
        CHECK(0 <= u && u <= 5 && fabs(u - last) <= 0.5);
        const double air = 0.8 * x[0] + 0.17 * x[1] + 0.4 * u + 0.03 * d;
        x[1] = 0.05 * x[0] + 0.94 * x[1] + 0.005 * d + 0.1;
        x[0] = air + (t == 200 ? 6 : 0);
        CHECK(run_other(t) == 0);
    }
    return printf("%zu %zu\n", sizeof room, sizeof other), 0;
}
