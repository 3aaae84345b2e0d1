#include "check.h"
#include "protocol/peer.h"
#include "protocol/shape_cache.h"

namespace peer {
namespace {

std::string Written(const Head& head, bool is_head_request = false) {
  std::string out;
  WriteHead(head, is_head_request, out);
  return out;
}

TEST(KeepsTheReasonAndDropsHopByHopHeadersOfAnHttpHead) {
  CHECK_EQ(
      Written({201, "HTTP/1.1 201 Made\r\nConnection: close\r\nA: b: c\r\nTE: x\r\n\r\n", {}, 2}),
      "A: b: c\r\nContent-Length: 2\r\nStatus: 201 Made\r\n\r\n");
}

TEST(KeepsTheAppsLengthForABodyThatItLeftOut) {
  CHECK_EQ(Written({200, "content-length\n9\n", 1, 0}, true),
           "Content-Length: 9\r\nStatus: 200 OK\r\n\r\n");
  CHECK_EQ(Written({200, "", 0, 0}, true), "Status: 200 OK\r\n\r\n");
  CHECK_EQ(Written({204, "content-length\n9\n", 1, 0}), "Status: 204 No Content\r\n\r\n");
}

TEST(RefusesHeadsThatWouldSplitOrCorruptTheReply) {
  CHECK_THROWS(Written({200, "a\nb\nc\nd\n", 1, 0}), "line feed");
  CHECK_THROWS(Written({200, "a\nb\rc\n", 1, 0}), "control character");
  CHECK_THROWS(Written({200, "a:\nb\n", 1, 0}), "token");
  CHECK_THROWS(Written({200, "\nb\n", 1, 0}), "token");
  CHECK_THROWS(Written({200, "content-length\n-1\n", 1, 0}), "not a number");
  CHECK_THROWS(Written({200, "HTTP/1.1 200 a\nb\r\n\r\n", {}, 0}), "status message");
  CHECK_THROWS(Written({100, "", 0, 0}), "200 to 999");
}

TEST(RefusesATransferCodingThatTheClientWouldNotBeToldOf) {
  CHECK_THROWS(Written({200, "transfer-encoding\ngzip, chunked\n", 1, 0}), "gzip, chunked");
  CHECK_THROWS(Written({200, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked,br\r\n\r\n", {}, 0}),
               "Content-Encoding");
  CHECK_EQ(Written({200, "Transfer-Encoding\n Identity ,,\tCHUNKED\n", 1, {}}),
           "Status: 200 OK\r\n\r\n");
}

TEST(RecognisesAListOfNamesWhateverItsValues) {
  ShapeCache cache;
  std::array<int32_t, ShapeCache::Offsets::extent> offsets{};
  CHECK(cache.Find(Pairs({{"AB", "1"}, {"C", "2"}}), offsets).value().is_new);
  const std::string block = Pairs({{"AB", std::string(200, 'v')}, {"C", "last"}});
  CHECK(!cache.Find(block, offsets).value().is_new);
  CHECK_EQ(block.substr(offsets[2], offsets[3] - offsets[2]), "last");
  // The same slot, as the hash skips the first letter.
  cache.Find(Pairs({{"AXYZ", ""}}), offsets);
  CHECK(cache.Find(Pairs({{"BXYZ", ""}}), offsets).value().is_new);
  CHECK(!cache.Find(Pairs({{std::string(256, 'n'), ""}}), offsets));
}

}  // namespace
}  // namespace peer
