#include "transport/parts.h"

namespace blade::transport {
namespace {

TEST(AConnectionIsBusyThenFinishingThenIdle) {
  Parts parts;
  auto link = parts.Open();
  CHECK(link.connection.Is(State::kIdle) && link.connection.IsNew() && link.connection.CanMove());
  parts.Feed(link, RequestOf(1, "/"));
  CHECK(link.connection.Is(State::kBusy) && !link.connection.IsNew() && !link.connection.CanMove());
  parts.Answer(parts.Start());
  CHECK(link.connection.Is(State::kFinishing) && !link.connection.CanMove());
  link.connection.Flush();
  CHECK(link.connection.Is(State::kIdle) && link.client.Has("done"));
}

TEST(AConnectionIsPausedThenInLineThenBusy) {
  Parts parts;
  auto link = parts.Open();
  link.client.Send(RequestOf(1, "/"));
  CHECK(link.connection.ReadAhead(parts.reader.buffer(), 1));
  CHECK(link.connection.Is(State::kPaused) && link.connection.CanMove());
  parts.scheduler.PutInLine(link.connection);
  CHECK(link.connection.Is(State::kInLine) && link.connection.CanMove());
  CHECK(!parts.reader.WantsInput(link.connection));
  parts.reader.ReadFromLine(link.connection, Scheduler::Purpose::kToStart);
  CHECK(link.connection.Is(State::kBusy) && parts.scheduler.line().empty());
}

TEST(AConnectionEndsClosingOrBroken) {
  Parts parts;
  auto closing = parts.Open(peer::Get(1, false));
  parts.Answer(parts.Start());
  CHECK(closing.connection.Is(State::kClosing) && !closing.connection.CanMove());
  const auto broken = parts.Open("\x07 is no version");
  CHECK(broken.connection.Is(State::kBroken) && !broken.connection.CanMove());
}

TEST(AClosingConnectionEntersTheLineOnlyOnce) {
  Parts parts;
  auto link = parts.Open(peer::Get(1, false));
  link.connection.session().Stash("unparsed");
  parts.Answer(parts.Start());
  parts.settler.Settle(link.connection);
  parts.settler.Settle(link.connection);
  CHECK(link.connection.Is(State::kClosing) && link.connection.in_line());
  parts.settler.Close(link.connection);
  CHECK(parts.scheduler.line().empty());
}

TEST(EnteringTheLineWakesAParkedSteward) {
  Parts parts;
  auto link = parts.Open();
  parts.progress.SetParked(true);
  parts.scheduler.PutInLine(link.connection);
  eventfd_t wake_ups = 0;
  CHECK(eventfd_read(parts.progress.wake_fd(), &wake_ups) == 0 && wake_ups == 1);
  parts.settler.Close(link.connection);
}

TEST(AConnectionWithMoreInputThanCanTravelStays) {
  Parts parts;
  auto link = parts.Open();
  link.connection.session().Stash(std::string(Connection::kMaxCarried, 'x'));
  CHECK(link.connection.CanMove());
  link.connection.session().Stash("x");
  CHECK(!link.connection.CanMove());
}

TEST(AConnectionStaysWhileTheAppAwaitsItsReply) {
  Parts parts;
  auto link = parts.Open();
  link.connection.AwaitSent();
  CHECK(!link.connection.CanMove());
  parts.settler.Settle(link.connection);
  const Notice notice = parts.notices.Take().value().notice;
  CHECK(notice.kind == Notice::Kind::kSent && std::cmp_equal(notice.number, link.id));
  CHECK(link.connection.CanMove());
}

TEST(AByteSentAheadIsNotSentAgain) {
  Parts parts;
  auto link = parts.Open(RequestOf(1, "/"));
  link.client.ShutDown();
  link.connection.socket().Poll(1);
  link.connection.Probe();
  link.connection.Probe();
  CHECK_EQ(link.client.Received(), "\x01");
  parts.Answer(parts.Start());
  link.connection.Flush();
  CHECK_EQ(link.client.Reply(), "Status: 200 OK\r\n\r\ndone");
}

TEST(AnUnreadBodyStopsTheReadingAtTheHighWaterMark) {
  Parts parts;
  auto link = parts.Open(HeadOf(1, "/", "POST") + peer::Record(RecordType::kStdin, 1, "12345"));
  Job& job = parts.Start();
  CHECK(link.connection.WantsInput(6) && !link.connection.WantsInput(5));
  CHECK_EQ(parts.reader.Take(job.request->body.unread), "12345");
  CHECK(link.connection.WantsInput(5));
}

TEST(TheTableDoesNotTakeANewConnectionForTheLastOnItsDescriptor) {
  Parts parts;
  auto first = parts.Open();
  const int fd = first.connection.socket().fd();
  parts.connections.Remove(first.connection);
  const auto second = parts.Open();
  CHECK_EQ(second.connection.socket().fd(), fd);
  CHECK(parts.IsGone(first) && !parts.IsGone(second));
}

TEST(TheTableStopsWatchingASocketThatAnotherProcessStillHolds) {
  Parts parts;
  auto link = parts.Open();
  const Fd elsewhere(dup(link.connection.socket().fd()));
  CHECK(parts.connections.Watch(link.connection, EPOLLIN));
  link.client.Send("x");
  CHECK(IsReadable(parts.connections.epoll_fd()));
  parts.connections.Remove(link.connection);
  CHECK(!IsReadable(parts.connections.epoll_fd()));
}

TEST(MemoryIsCountedUntilTheConnectionGoes) {
  Parts parts(10, 1500);
  auto link = parts.Open(HeadOf(1, "/", "POST"));
  parts.settler.Settle(link.connection);
  CHECK(!parts.budget.IsShort() && parts.budget.HighWater() > 1);
  link.client.Send(peer::Record(RecordType::kStdin, 1, std::string(500, 'x')));
  link.connection.Read(parts.reader.buffer(), 1);
  parts.settler.Settle(link.connection);
  CHECK(parts.budget.IsShort() && parts.budget.HighWater() == 1);
  parts.settler.Close(link.connection);
  CHECK_EQ(parts.connections.buffered(), 0);
}

}  // namespace

}  // namespace blade::transport
