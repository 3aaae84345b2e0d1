#include <cmath>
#include <map>

#include "base/clock.h"
#include "binding/exports.h"
#include "binding/shm/exporter.h"
#include "binding/shm/segment.h"
#include "binding/shm/value_codec.h"
#include "shm/store/cache.h"
#include "shm/store/channel.h"

namespace blade::binding {
namespace {

using shm::Region;

class CacheBinding {
 public:
  CacheBinding(std::shared_ptr<shm::Segment> segment, const Region& region, uint32_t slot)
      : segment_(std::move(segment)), name_(region.name), cache_(*segment_, region, slot) {}

  Napi::Value Get(const Napi::CallbackInfo& info) {
    if (!ReadKey(info) || !cache_.Get(key_, value_)) return {};
    return ValueCodec::Make(info.Env(), value_);
  }
  void Set(const Napi::CallbackInfo& info) {
    ReadEntry(info);
    cache_.Set(key_, value_, LifetimeOf(info));
  }
  bool Add(const Napi::CallbackInfo& info) {
    ReadEntry(info);
    return cache_.Add(key_, value_, LifetimeOf(info));
  }
  Napi::Value Increase(const Napi::CallbackInfo& info) {
    ReadEntry(info);
    const auto sum = cache_.Increase(key_, value_.number(), LifetimeOf(info));
    return sum ? Napi::Number::New(info.Env(), *sum) : Napi::Value();
  }
  bool Delete(const Napi::CallbackInfo& info) { return ReadKey(info) && cache_.Delete(key_); }
  void Clear(const Napi::CallbackInfo& /*info*/) { cache_.Clear(); }

 private:
  static uint64_t LifetimeOf(const Napi::CallbackInfo& info) {
    if (info.Length() < 3) return 0;
    return static_cast<uint64_t>(std::ceil(DoubleOf(info[2]) * kMillisecond));
  }

  bool ReadKey(const Napi::CallbackInfo& info) {
    return codec_.Read(info.Env(), info[0], key_, cache_.largest_entry());
  }

  void ReadEntry(const Napi::CallbackInfo& info) {
    const size_t room = cache_.largest_entry();
    if (ReadKey(info) && codec_.Read(info.Env(), info[1], value_, room - key_.size())) return;
    throw Napi::RangeError::New(info.Env(), "the entry is too large for the cache '" + name_ +
                                                "': a key and its value may have " +
                                                std::to_string(room) + " bytes");
  }

  std::shared_ptr<shm::Segment> segment_;
  std::string name_;
  shm::Cache cache_;
  ValueCodec codec_;
  shm::Value key_;
  shm::Value value_;
};

class ChannelBinding {
 public:
  ChannelBinding(std::shared_ptr<shm::Segment> segment, const Region& region, uint32_t slot)
      : segment_(std::move(segment)), name_(region.name), channel_(*segment_, region, slot) {}

  void Publish(const Napi::CallbackInfo& info) {
    constexpr size_t kRoom = shm::Channel::kLargestMessage;
    if (codec_.Read(info.Env(), info[0], message_, kRoom)) return channel_.Publish(message_);
    throw Napi::RangeError::New(info.Env(), "the message is too large for the channel '" + name_ +
                                                "': it may have " + std::to_string(kRoom) +
                                                " bytes");
  }
  uint32_t Subscribe(const Napi::CallbackInfo& /*info*/) {
    subscriptions_.try_emplace(++last_subscription_, channel_);
    return last_subscription_;
  }
  void Unsubscribe(const Napi::CallbackInfo& info) { subscriptions_.erase(Uint32Of(info[0])); }
  Napi::Value Receive(const Napi::CallbackInfo& info) {
    if (!subscriptions_.at(Uint32Of(info[0])).Receive(message_)) return {};
    return ValueCodec::Make(info.Env(), message_);
  }
  uint64_t TakeMissed(const Napi::CallbackInfo& info) {
    return subscriptions_.at(Uint32Of(info[0])).TakeMissed();
  }

 private:
  std::shared_ptr<shm::Segment> segment_;
  std::string name_;
  shm::Channel channel_;
  std::map<uint32_t, shm::Channel::Subscription> subscriptions_;
  uint32_t last_subscription_ = 0;
  ValueCodec codec_;
  shm::Value message_;
};

Napi::Object OpenCache(Napi::Value owner, uint32_t slot, const std::string& name, uint64_t size) {
  const auto segment = SegmentOf(owner);
  const Region region = Region::Open(*segment, Region::kCache, name, size);
  Exporter exporter(owner.Env(), std::make_shared<CacheBinding>(segment, region, slot));
  exporter.Add<&CacheBinding::Get>("get");
  exporter.Add<&CacheBinding::Set>("set");
  exporter.Add<&CacheBinding::Add>("add");
  exporter.Add<&CacheBinding::Increase>("incr");
  exporter.Add<&CacheBinding::Delete>("delete");
  exporter.Add<&CacheBinding::Clear>("clear");
  exporter.object().Set("size", region.size);
  return exporter.object();
}

Napi::Object OpenChannel(Napi::Value owner, uint32_t slot, const std::string& name) {
  const auto segment = SegmentOf(owner);
  const Region region = Region::Open(*segment, Region::kChannel, name, 0);
  Exporter exporter(owner.Env(), std::make_shared<ChannelBinding>(segment, region, slot));
  exporter.Add<&ChannelBinding::Publish>("publish");
  exporter.Add<&ChannelBinding::Subscribe>("subscribe");
  exporter.Add<&ChannelBinding::Unsubscribe>("unsubscribe");
  exporter.Add<&ChannelBinding::Receive>("receive");
  exporter.Add<&ChannelBinding::TakeMissed>("takeMissed");
  return exporter.object();
}

}  // namespace

void ExportStores(Napi::Object exports) {
  Export(exports, "openCache", OpenCache);
  Export(exports, "openChannel", OpenChannel);
}

}  // namespace blade::binding
