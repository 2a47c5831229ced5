/* Lets threads wait for each other without sleeping, since waking a core takes too long. */
#include <sched.h>
#include <stdatomic.h>

enum { ARRIVED, HAS_FAILED };

/* Waits until there have been `arrivals` in all, and returns false if a thread has failed. */
int64_t spde_meet(atomic_llong *state, int64_t arrivals)
{
    atomic_fetch_add(state + ARRIVED, 1);
    while (state[ARRIVED] < arrivals && !state[HAS_FAILED])
        sched_yield();
    return !state[HAS_FAILED];
}
