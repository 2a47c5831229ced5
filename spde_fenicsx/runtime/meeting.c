/* Lets threads wait for each other without sleeping, since waking a core takes too long. */
#include <sched.h>
#include <stdatomic.h>

enum { ARRIVED, IS_OFF };

/* Waits until there have been `arrivals` in all, and tells whether the meeting is still on. */
int64_t spde_meet(atomic_llong *state, int64_t arrivals)
{
    atomic_fetch_add(state + ARRIVED, 1);
    while (state[ARRIVED] < arrivals && !state[IS_OFF])
        sched_yield();
    return !state[IS_OFF];
}
