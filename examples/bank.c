// Deposits take the lock, but whoever added the fee forgot it.
#include <pthread.h>
#include <stdio.h>

static pthread_mutex_t balance_lock = PTHREAD_MUTEX_INITIALIZER;
static long balance;

static void deposit(long amount) {
    pthread_mutex_lock(&balance_lock);
    balance += amount;
    pthread_mutex_unlock(&balance_lock);
}

static void charge_fee(long fee) {
    balance -= fee;
}

static void *customer(void *unused) {
    deposit(100);
    return unused;
}

static void *clerk(void *unused) {
    charge_fee(3);
    return unused;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, customer, NULL);
    pthread_create(&second, NULL, clerk, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    printf("balance: %ld\n", balance);
    return 0;
}
