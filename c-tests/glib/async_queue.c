// A GAsyncQueue orders whoever pops after whoever pushed.
// expect: race
// variable: payload
// packages: glib-2.0
// not-tsan: it does not see inside GLib
#include <glib.h>

#include "handoff.h"

static void *producer(void *queue) {
    PUBLISH(g_async_queue_push(queue, g_strdup("item"))); // HERE
    await_step(2);
    return NULL;
}

int main(void) {
    GAsyncQueue *queue = g_async_queue_new();
    GThread *thread = g_thread_new("producer", producer, queue);
    char *item = g_async_queue_pop(queue);
    CONSUME(); // HERE
    reach_step(2);
    OK(strcmp(item, "item"));
    g_free(item);
    g_thread_join(thread);
    g_async_queue_unref(queue);
}
