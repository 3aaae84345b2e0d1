#include <cmath>
#include <deque>

#include "binding/exports.h"
#include "binding/shm/exporter.h"
#include "binding/shm/segment.h"
#include "binding/shm/wake_up_callback.h"
#include "shm/app_metrics.h"
#include "shm/named_objects.h"
#include "shm/once.h"
#include "shm/scoreboard.h"

namespace blade::binding {
namespace {

using Info = const Napi::CallbackInfo&;

constexpr uint64_t kMicrosecond = 1000;

int64_t Int64Of(Napi::Value value) {
  int64_t number = 0;
  if (napi_get_value_int64(value.Env(), value, &number) == napi_ok) return number;
  bool lossless = false;
  return value.As<Napi::BigInt>().Int64Value(&lossless);
}

uint64_t WordOf(Napi::Value value) { return static_cast<uint64_t>(Int64Of(value)); }

Napi::BigInt Signed(Info info, uint64_t word) {
  return Napi::BigInt::New(info.Env(), static_cast<int64_t>(word));
}

template <typename Handles>
size_t Append(Handles& handles, const typename Handles::value_type& handle) {
  handles.push_back(handle);
  return handles.size() - 1;
}

// Keeps the objects that one process has opened. JavaScript names each by its position here.
class SharedObjects : public std::enable_shared_from_this<SharedObjects> {
 public:
  SharedObjects(std::shared_ptr<shm::Segment> segment, uint32_t slot)
      : segment_(std::move(segment)), slot_(slot), objects_(*segment_), metrics_(*segment_) {
    shm::Scoreboard(*segment_).At(slot);
  }

  void Listen(Info info) {
    wake_up_callback_.emplace(info[0].As<Napi::Function>(), segment_, slot_);
  }
  void KeepAlive(Info info) {
    wake_up_callback_.value().KeepAlive(info.Env(), info[0].ToBoolean());
  }

  size_t OpenSemaphore(Info info) {
    return Append(semaphores_, objects_.OpenSemaphore(StringOf(info[0]), Uint32Of(info[1]), slot_,
                                                      info[2].ToBoolean()));
  }
  Napi::Object PermitsOf(Info info) {
    Exporter<shm::Semaphore> exporter(info.Env(), {shared_from_this(), &SemaphoreOf(info)});
    exporter.AddBare<&shm::Semaphore::TryAcquire>("take");
    exporter.AddBare<&shm::Semaphore::Release>("give");
    return exporter.object();
  }
  uint32_t Available(Info info) { return SemaphoreOf(info).Available(); }
  // Returns the time in microseconds, which a double holds exactly.
  uint64_t Now(Info) { return MonotonicNow() / kMicrosecond; }
  double TakeTurn(Info info) {
    const auto turn = SemaphoreOf(info).TakeTurn(WordOf(info[1]), Uint32Of(info[2]));
    if (turn == shm::Semaphore::Turn::kTaken) return 0;
    return turn == shm::Semaphore::Turn::kWatch
               ? static_cast<double>(shm::kWatchPeriod) / kMillisecond
               : HUGE_VAL;
  }
  bool AwaitTurn(Info info) {
    const double timeout = DoubleOf(info[3]);
    return SemaphoreOf(info).Await(
        WordOf(info[1]), Uint32Of(info[2]),
        std::isinf(timeout) ? shm::kForever : static_cast<uint64_t>(timeout * kMillisecond));
  }
  void LeaveQueue(Info info) { SemaphoreOf(info).LeaveQueue(); }

  size_t OpenAtomic(Info info) {
    return Append(atomics_, &objects_.OpenAtomic(StringOf(info[0]), Int64Of(info[1])));
  }
  Napi::BigInt Load(Info info) { return Signed(info, AtomicOf(info)); }
  void Store(Info info) { AtomicOf(info) = WordOf(info[1]); }
  Napi::BigInt FetchAdd(Info info) {
    return Signed(info, AtomicOf(info).fetch_add(WordOf(info[1])));
  }
  Napi::BigInt CompareExchange(Info info) {
    uint64_t seen = WordOf(info[1]);
    AtomicOf(info).compare_exchange_strong(seen, WordOf(info[2]));
    return Signed(info, seen);
  }

  uint32_t OpenOnce(Info info) {
    if (!once_) once_.emplace(*segment_, slot_);
    return once_->Open(StringOf(info[0]));
  }
  const char* ClaimOnce(Info info) {
    constexpr std::array kSteps = {"run", "wait", "done"};
    return kSteps.at(static_cast<size_t>(once_.value().Claim(Uint32Of(info[0]))));
  }
  void FinishOnce(Info info) {
    const auto result = info[1].As<Napi::Buffer<char>>();
    once_.value().Finish(Uint32Of(info[0]), {result.Data(), result.Length()});
  }
  Napi::Value ReadOnce(Info info) {
    const uint32_t job = Uint32Of(info[0]);
    const auto result = Napi::Buffer<char>::New(info.Env(), once_.value().ResultSize(job));
    once_.value().ReadResult(job, {result.Data(), result.Length()});
    return result;
  }

  uint32_t DeclareMetric(Info info) {
    return metrics_.Declare(StringOf(info[0]), StringOf(info[1]), StringOf(info[2]), slot_);
  }
  Napi::Value OpenSeries(Info info) {
    const auto series = metrics_.Open(Uint32Of(info[0]), StringOf(info[1]), Uint32Of(info[2]),
                                      info[3].ToBoolean() ? std::optional(slot_) : std::nullopt);
    return series ? Napi::Value::From(info.Env(), Append(series_, *series))
                  : info.Env().Undefined();
  }
  void AddToSeries(Info info) { SeriesOf(info).Add(DoubleOf(info[1])); }
  void SetSeries(Info info) { SeriesOf(info).Set(DoubleOf(info[1])); }
  void Observe(Info info) { SeriesOf(info).Observe(Uint32Of(info[1]), DoubleOf(info[2])); }

 private:
  shm::Semaphore& SemaphoreOf(Info info) { return semaphores_.at(Uint32Of(info[0])); }
  shm::Word& AtomicOf(Info info) { return *atomics_.at(Uint32Of(info[0])); }
  shm::Series& SeriesOf(Info info) { return series_.at(Uint32Of(info[0])); }

  std::shared_ptr<shm::Segment> segment_;
  uint32_t slot_;
  shm::NamedObjects objects_;
  shm::AppMetrics metrics_;
  std::optional<shm::Once> once_;
  std::optional<WakeUpCallback> wake_up_callback_;
  // A deque never moves them, and PermitsOf hands out pointers to them.
  std::deque<shm::Semaphore> semaphores_;
  std::vector<shm::Word*> atomics_;
  std::vector<shm::Series> series_;
};

Napi::Object JoinSegment(Napi::Value segment, uint32_t slot) {
  Exporter exporter(segment.Env(), std::make_shared<SharedObjects>(SegmentOf(segment), slot));
  exporter.Add<&SharedObjects::Listen>("listen");
  exporter.Add<&SharedObjects::KeepAlive>("keepAlive");
  exporter.Add<&SharedObjects::OpenSemaphore>("openSemaphore");
  exporter.Add<&SharedObjects::PermitsOf>("permitsOf");
  exporter.Add<&SharedObjects::Available>("available");
  exporter.Add<&SharedObjects::Now>("now");
  exporter.Add<&SharedObjects::TakeTurn>("takeTurn");
  exporter.Add<&SharedObjects::AwaitTurn>("awaitTurn");
  exporter.Add<&SharedObjects::LeaveQueue>("leaveQueue");
  exporter.Add<&SharedObjects::OpenAtomic>("openAtomic");
  exporter.Add<&SharedObjects::Load>("load");
  exporter.Add<&SharedObjects::Store>("store");
  exporter.Add<&SharedObjects::FetchAdd>("fetchAdd");
  exporter.Add<&SharedObjects::CompareExchange>("compareExchange");
  exporter.Add<&SharedObjects::OpenOnce>("openOnce");
  exporter.Add<&SharedObjects::ClaimOnce>("claimOnce");
  exporter.Add<&SharedObjects::FinishOnce>("finishOnce");
  exporter.Add<&SharedObjects::ReadOnce>("readOnce");
  exporter.Add<&SharedObjects::DeclareMetric>("declareMetric");
  exporter.Add<&SharedObjects::OpenSeries>("openSeries");
  exporter.Add<&SharedObjects::AddToSeries>("addToSeries");
  exporter.Add<&SharedObjects::SetSeries>("setSeries");
  exporter.Add<&SharedObjects::Observe>("observe");
  return exporter.object();
}

}  // namespace

void ExportSharedObjects(Napi::Object exports) { Export(exports, "joinSegment", JoinSegment); }

}  // namespace blade::binding
