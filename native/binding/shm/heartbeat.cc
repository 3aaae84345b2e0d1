#include <sys/resource.h>

#include <deque>
#include <memory>
#include <optional>
#include <utility>

#include "base/clock.h"
#include "binding/loop.h"
#include "binding/shm/segment.h"
#include "shm/scoreboard.h"
#include "transport/loop/handles.h"

namespace blade::binding {
namespace {

// Reading the resident size costs more than the rest of a beat, so it is read only after a page
// fault, which may grow it, or this much CPU time, in which it may shrink. The beats' own CPU time
// adds up to this now and then.
constexpr double kCpuMsBetweenMemoryReads = 10;

struct Usage {
  double cpu_ms = 0;
  int64_t faults = 0;
};

Usage ReadUsage() {
  rusage used{};
  getrusage(RUSAGE_SELF, &used);
  const auto milliseconds = [](timeval time) {
    return static_cast<double>(time.tv_sec) * 1e3 + static_cast<double>(time.tv_usec) / 1e3;
  };
  return {milliseconds(used.ru_utime) + milliseconds(used.ru_stime),
          used.ru_minflt + used.ru_majflt};
}

// Times each turn of the event loop, less its sleep. That is how long an event could have waited.
class TurnTimer {
 public:
  TurnTimer(uv_loop_t* loop, const shm::Holder& holder)
      : loop_(loop), holder_(holder), before_poll_(loop, [this] { NoteTurn(); }) {}

  // Returns the longest turn of the last few seconds, in milliseconds. Call it now and then.
  double Longest() {
    NoteTurn();
    const uint64_t now = MonotonicNow();
    past_.emplace_back(now, std::exchange(longest_, 0));
    while (past_.front().first + kRemembered < now) past_.pop_front();
    const auto longest = std::ranges::max(past_, {}, [](auto entry) { return entry.second; });
    return static_cast<double>(longest.second) / kMillisecond;
  }

 private:
  // This is as long as the monitor goes between two readings.
  static constexpr uint64_t kRemembered = 5 * kSecond;

  uint64_t BusyTime() const { return MonotonicNow() - uv_metrics_idle_time(loop_); }
  void NoteTurn() {
    const uint64_t busy = BusyTime();
    const uint64_t turn = busy - std::min(busy, std::exchange(busy_, busy));
    // Loading the app is one long turn, which delays no request.
    if (holder_.state.Get() != shm::ProcessState::kBooting) longest_ = std::max(longest_, turn);
  }

  uv_loop_t* loop_;
  const shm::Holder& holder_;
  transport::BeforePoll before_poll_;
  uint64_t busy_ = BusyTime();
  uint64_t longest_ = 0;
  std::deque<std::pair<uint64_t, uint64_t>> past_;
};

// Beats from a timer on the event loop, so it stops when the loop is blocked. It runs no
// JavaScript, which is slow after a second's sleep.
class Heartbeat {
 public:
  Heartbeat(uv_loop_t* loop, std::shared_ptr<shm::Segment> segment, uint32_t slot,
            uint32_t period_ms, bool times_turns)
      : loop_(loop),
        segment_(std::move(segment)),
        slot_(slot),
        period_ms_(period_ms),
        timer_(loop, [this] { Beat(MeasureLoad()); }),
        idle_(uv_metrics_idle_time(loop)) {
    timer_.Unref();
    if (times_turns) turns_.emplace(loop, shm::Scoreboard(*segment_).At(slot).holder);
    Beat(0);
  }

 private:
  double MeasureLoad() {
    const uint64_t now = MonotonicNow();
    const uint64_t idle = uv_metrics_idle_time(loop_);
    const auto slept = static_cast<double>(idle - std::exchange(idle_, idle));
    const auto passed = static_cast<double>(now - std::exchange(measured_at_, now));
    return slept < passed ? 1 - slept / passed : 0;
  }

  void Beat(double load) {
    const Usage usage = ReadUsage();
    const bool may_have_changed = usage.faults != usage_at_rss_.faults ||
                                  usage.cpu_ms - usage_at_rss_.cpu_ms >= kCpuMsBetweenMemoryReads;
    // Reading the size opens a file, which fails in a process that is out of descriptors.
    if (size_t rss = 0; may_have_changed && uv_resident_set_memory(&rss) == 0) {
      rss_ = rss;
      usage_at_rss_ = usage;
    }
    shm::Scoreboard(*segment_).Heartbeat(slot_, static_cast<double>(rss_), usage.cpu_ms, load);
    if (turns_) {
      shm::Slot& slot = shm::Scoreboard(*segment_).At(slot_);
      slot.delay_ms.Set(turns_->Longest());
    }
    timer_.Arm(period_ms_);
  }

  uv_loop_t* loop_;
  std::shared_ptr<shm::Segment> segment_;
  uint32_t slot_;
  uint32_t period_ms_;
  transport::Timer timer_;
  uint64_t idle_;
  uint64_t measured_at_ = MonotonicNow();
  size_t rss_ = 0;
  Usage usage_at_rss_;
  std::optional<TurnTimer> turns_;
};

}  // namespace

void ExportHeartbeat(Napi::Object exports) {
  const auto start = [](Napi::Value segment, uint32_t slot, uint32_t period_ms, bool times_turns,
                        Napi::Env env) {
    // The hook owns the heartbeat, which therefore lasts as long as the environment.
    env.AddCleanupHook([heartbeat = std::make_shared<Heartbeat>(LoopOf(env), SegmentOf(segment),
                                                                slot, period_ms, times_turns)] {});
  };
  Export(exports, "startHeartbeat", start);
}

}  // namespace blade::binding
