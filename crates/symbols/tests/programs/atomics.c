#include <stdatomic.h>
#define PEEK(x) __atomic_load_n(&(x), __ATOMIC_ACQUIRE)
struct node { int plain; atomic_int flag; int other; _Atomic long slots[4]; };
struct twin { int shared; } twin;
struct atomic_twin { atomic_int shared; } atomic_twin;
struct node table[3];
atomic_int ready;
int word;

void publish(struct node *p) { p->plain = 1; atomic_store_explicit(&p->flag, 1, memory_order_release); }
void consume(struct node *p) { p->plain = atomic_load_explicit(&p->flag, memory_order_acquire); }
void forward(struct node *p) { atomic_store_explicit(&p->flag, p->plain, memory_order_release); }
void builtin(struct node *p) { __atomic_store_n(&word, p->plain, __ATOMIC_RELEASE); }
void release(void) { __sync_lock_release(&word); }
void wrapper(struct node *p) { p->other = PEEK(p->plain); }
void implicit(struct node *p) { if (p->flag == 3) p->other = 1; }
void spin(struct node *p) { while (!p->flag) {} }
long element(struct node *p) { return p->slots[2]; }
int pointer(atomic_int *cell) { return *cell; }
int same_name(struct twin *p) { return p->shared; }
int comment(struct node *p) { return /* atomic_load(&p->flag) */ p->plain; }
int *counter(void) { static int calls; return &calls; }
int main(void) { return 0; }
