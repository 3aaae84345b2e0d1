// The libfcgi peer, on fcgiapp.h, which is faster than the library's stdio wrapper.
#include <fcgiapp.h>

int main(int argc, char** argv) {
  static const char reply[] = "Content-Type: text/plain\r\nContent-Length: 13\r\n\r\nHello, world!";
  if (argc != 2 || FCGX_Init() != 0) return 2;
  const int listener = FCGX_OpenSocket(argv[1], 4096);
  FCGX_Request request;
  if (listener < 0 || FCGX_InitRequest(&request, listener, 0) != 0) return 1;
  while (FCGX_Accept_r(&request) >= 0) FCGX_PutStr(reply, sizeof reply - 1, request.out);
  return 0;
}
