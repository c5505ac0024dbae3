// GLib's locks, of which GMutex and the bit lock are futex locks.
// expect: race
// variable: guarded
// each: with_mutex with_rec_mutex with_rw_lock with_bit_lock
// packages: glib-2.0
// not-tsan: it does not see inside GLib
#include <glib.h>

#include "test.h"

GMutex mutex;
GRecMutex rec_mutex;
GRWLock rw_lock;
int bits, guarded;

void with_mutex(int take) { (take ? g_mutex_lock : g_mutex_unlock)(&mutex); }
void with_rec_mutex(int take) { (take ? g_rec_mutex_lock : g_rec_mutex_unlock)(&rec_mutex); }
void with_rw_lock(int take) { (take ? g_rw_lock_writer_lock : g_rw_lock_writer_unlock)(&rw_lock); }
void with_bit_lock(int take) { (take ? g_bit_lock : g_bit_unlock)(&bits, 3); }

static void update(void) {
    for (int i = 0; i < 500; i++) {
        EACH(TRUE);
        guarded++;
        EACH(FALSE);
    }
    if (FAULTY)
        guarded = 0; // HERE
}

int main(void) {
    (FAULTY ? in_turn : together)(update, update);
    CHECK(FAULTY || guarded == 1000);
}
