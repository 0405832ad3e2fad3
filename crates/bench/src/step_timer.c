/* Prints the seconds that one step of the exported unit takes, at best. */
#include "unit.h"
#include <stdio.h>
#include <time.h>

int main(void)
{
    enum { STEPS = 2000 };
    double best = 1e9, u[2] = {0.1, 0.2}, y[2] = {0.1, 0.1}, p[1], first[64], second[64];
#ifdef UNIT_ESTIMATES
    static unit_filter_state state;
    unit_filter_reset(&state);
#else
    static unit_state state;
    unit_reset(&state);
#endif
    for (int run = 0; run < RUNS; run++) {
        struct timespec start, end;
        timespec_get(&start, TIME_UTC);
        for (int t = 0; t < STEPS; t++) {
            p[0] = t % 2 ? 0.3 : -0.3;
#if defined(UNIT_ESTIMATES)
            unit_filter_step(&state, u, p, y, first, second);
#elif defined(UNIT_REFERENCES)
            unit_step(&state, u, y, p, first);
#else
            unit_step(&state, p, NULL, first);
#endif
        }
        timespec_get(&end, TIME_UTC);
        double seconds = difftime(end.tv_sec, start.tv_sec) + 1e-9 * (double)(end.tv_nsec - start.tv_nsec);
        best = seconds < best ? seconds : best;
    }
    printf("%g\n", best / STEPS);
    return 0;
}
