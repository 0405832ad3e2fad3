/* Runs a controller or a filter on the doubles of standard input, and writes its results likewise. */
#include "unit.h"
#include <stdio.h>

int main(void)
{
#ifdef UNIT_ESTIMATES
    enum { FIRST = UNIT_INPUTS, RESULTS = 2 * UNIT_ESTIMATES };
    unit_filter_state state;
    unit_filter_reset(&state);
#else
    enum { FIRST = UNIT_REFERENCES, RESULTS = UNIT_INPUTS };
    unit_state state;
    unit_reset(&state);
#endif
    double given[FIRST + UNIT_SCHEDULING + UNIT_OUTPUTS], results[RESULTS];
    const double *p = given + FIRST, *measured = p + UNIT_SCHEDULING;
    while (fread(given, sizeof given, 1, stdin) == 1) {
#ifdef UNIT_ESTIMATES
        unit_filter_step(&state, given, p, measured, results, results + UNIT_ESTIMATES);
#else
        unit_step(&state, given, measured, p, results);
#endif
        fwrite(results, sizeof results, 1, stdout);
    }
    return 0;
}
