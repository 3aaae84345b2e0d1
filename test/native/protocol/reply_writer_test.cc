#include "check.h"
#include "protocol/http_peer.h"

namespace peer {
namespace {

// Returns the fields that are sent for the head, and then whether the connection is kept.
std::string Sent(const Head& head, const std::string& request = kHttpGet) {
  HttpRecorder session;
  session.Feed(request, 1);
  session.WriteHead(*session.current(), head);
  const std::string_view bytes = session.outbox().bytes();
  const size_t start = bytes.find('\n') + 1;
  return std::string(bytes.substr(start, bytes.size() - start - 2)) +
         (session.current()->keep_connection ? "kept" : "closed");
}

// Does the same for a head as node:http writes it, which asks for no Date.
std::string SentForNode(const std::string& fields, std::optional<uint64_t> size = 0) {
  return Sent({200, "HTTP/1.1 200 OK\r\nDate: \r\n" + fields + "\r\n", std::nullopt, size});
}

TEST(NodesHeadMustAskForItsChunks) {
  CHECK_EQ(SentForNode("Transfer-Encoding: chunked\r\n", std::nullopt),
           "Connection: keep-alive\r\nTransfer-Encoding: chunked\r\nkept");
  CHECK_EQ(SentForNode("", std::nullopt), "Connection: close\r\nclosed");
  CHECK_EQ(Sent({200, "Date\n\n", 1, std::nullopt}), "Transfer-Encoding: chunked\r\nkept");
}

TEST(AReplyNeverHasBothALengthAndChunks) {
  CHECK_EQ(SentForNode("Transfer-Encoding: chunked\r\nContent-Length: 2\r\n", std::nullopt),
           "Content-Length: 2\r\nConnection: keep-alive\r\nkept");
}

TEST(TheAppMayHideOrOnlyAnnounceTheClose) {
  CHECK_EQ(SentForNode("Connection: \r\n"), "Content-Length: 0\r\nkept");
  CHECK_EQ(SentForNode("Connection: \r\nConnection: close\r\n"), "Content-Length: 0\r\nclosed");
  CHECK_EQ(SentForNode("Connection: close-by-client\r\n"),
           "Content-Length: 0\r\nConnection: close\r\nkept");
}

TEST(StatusAndUpgradeAreSentOnlyWhereTheyAreMeant) {
  CHECK_EQ(
      SentForNode("Status: a\r\nUpgrade: b\r\nUpgrade: c\r\nConnection: upgrade\r\n"),
      "Status: a\r\nUpgrade: b\r\nUpgrade: c\r\nConnection: Upgrade\r\nContent-Length: 0\r\nkept");
  const std::string_view fields = "Date\n\nStatus\na\nUpgrade\nb\nConnection\nupgrade\n";
  CHECK_EQ(Sent({200, fields, 4, 0}), "Content-Length: 0\r\nkept");
  CHECK_EQ(Sent({426, fields, 4, 0}, "GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"),
           "Content-Length: 0\r\nUpgrade: b\r\nConnection: upgrade, keep-alive\r\nkept");
}

TEST(APieceThatIsKeptWholeIsTakenThoughTheSocketIsFull) {
  HttpRecorder session;
  Socket socket;
  socket.room = 0;
  const std::string body(2 * kCopyLimit, 'b');
  session.Feed(kHttpGet, 1);
  session.WriteHead(*session.current(), {200, "", 0, body.size()});
  CHECK_EQ(session.WriteBody(*session.current(), {.bytes = body}, socket), 0);
  session.WriteBody(*session.current(), {.bytes = body, .is_kept_whole = true}, socket);
  CHECK(session.outbox().bytes().ends_with(body));
}

}  // namespace
}  // namespace peer
