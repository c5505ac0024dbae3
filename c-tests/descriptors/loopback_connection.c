// The two ends of a TCP connection within one process order each other.
// expect: race
// variable: payload
#include <netinet/in.h>

#include "handoff.h"

struct sockaddr_in address = {.sin_family = AF_INET};
int listener;

static void client(void) {
    int connection = socket(AF_INET, SOCK_STREAM, 0);
    OK(connect(connection, (void *)&address, sizeof address));
    PUBLISH(CHECK(send(connection, "!", 1, 0) == 1)); // HERE
}

static void server(void) {
    int connection = accept(listener, NULL, NULL);
    CHECK(recv(connection, &(char){0}, 1, 0) == 1);
    CONSUME(); // HERE
}

int main(void) {
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    listener = socket(AF_INET, SOCK_STREAM, 0);
    OK(bind(listener, (void *)&address, sizeof address) | listen(listener, 1));
    OK(getsockname(listener, (void *)&address, &(socklen_t){sizeof address}));
    together(client, server);
}
