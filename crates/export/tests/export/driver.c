/* Runs the model `plant` on commands from standard input, all numbers being doubles. */
#include "plant.h"
#include <stdio.h>

enum { RESET, STEP, PREDICT, SET, GET, ASK };

static int get(REAL *values, int count)
{
    double value;
    for (int i = 0; i < count; i++) {
        if (fread(&value, sizeof value, 1, stdin) != 1) return 0;
        values[i] = (REAL)value;
    }
    return 1;
}

static void put(const REAL *values, int count)
{
    for (int i = 0; i < count; i++) {
        double value = (double)values[i];
        fwrite(&value, sizeof value, 1, stdout);
    }
}

int main(void)
{
    REAL command, u[PLANT_INPUTS + 1], p[PLANT_SCHEDULING + 1], y[PLANT_OUTPUTS + PLANT_STATES];
    plant_state state;
    while (get(&command, 1)) {
        int op = (int)command;
        if (op == RESET) plant_reset(&state);
        if (op == STEP || op == PREDICT) {
            get(u, PLANT_INPUTS);
            get(p, PLANT_SCHEDULING);
            if (op == STEP) plant_step(&state, PLANT_INPUTS ? u : NULL, PLANT_SCHEDULING ? p : NULL, y);
#ifdef INNOVATION
            if (op == PREDICT && get(y, PLANT_OUTPUTS)) plant_predict(&state, u, p, y, y);
#endif
            put(y, PLANT_OUTPUTS);
        }
        if (op == ASK && get(u, PLANT_INPUTS) && get(p, PLANT_SCHEDULING)) {
            y[0] = (REAL)plant_in_region(u, p);
            put(y, 1);
        }
#if PLANT_STATES > 0
        if (op == SET && get(y, PLANT_STATES)) plant_set_x(&state, y);
        if (op == GET) {
            plant_get_x(&state, y);
            put(y, PLANT_STATES);
        }
#endif
    }
    return 0;
}
