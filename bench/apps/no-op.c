// What the kernel alone costs: an epoll loop that answers each read with one fixed reply, unparsed.
// It is no FastCGI server, and works only for small requests with id 1 on kept connections.
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { kEvents = 64 };

// STDOUT with 61 bytes, the end of STDOUT, and END_REQUEST.
static const char reply[] =
    "\1\6\0\1\0\75\0\0Content-Type: text/plain\r\nContent-Length: 13\r\n\r\nHello, world!"
    "\1\6\0\1\0\0\0\0"
    "\1\3\0\1\0\10\0\0\0\0\0\0\0\0\0\0";

static void Watch(int epoll, int fd) {
  struct epoll_event event = {.events = EPOLLIN, .data.fd = fd};
  epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);
}

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  snprintf(address.sun_path, sizeof address.sun_path, "%s", argv[1]);
  const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
  if (bind(listener, (struct sockaddr*)&address, sizeof address) != 0) return 1;
  if (listen(listener, 4096) != 0) return 1;
  const int epoll = epoll_create1(0);
  Watch(epoll, listener);

  static char request[65536];
  struct epoll_event events[kEvents];
  for (int count; (count = epoll_wait(epoll, events, kEvents, -1)) >= 0;) {
    for (int i = 0; i < count; ++i) {
      const int fd = events[i].data.fd;
      if (fd == listener) {
        Watch(epoll, accept(listener, NULL, NULL));
      } else if (recv(fd, request, sizeof request, 0) > 0) {
        send(fd, reply, sizeof reply - 1, MSG_NOSIGNAL);
      } else {
        close(fd);
      }
    }
  }
  return 1;
}
