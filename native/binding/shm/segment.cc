#include "binding/shm/segment.h"

#include "binding/shm/listings.h"
#include "binding/shm/scoreboard.h"
#include "binding/values.h"

namespace blade::binding {
namespace {

constexpr napi_type_tag kSegmentTag = {0x8f1d'52c7'0b6e'4a93, 0xb4e0'77a1'39cd'f258};

class SegmentObject : public Napi::ObjectWrap<SegmentObject> {
 public:
  explicit SegmentObject(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    segment_ = TranslateErrors(info.Env(), [&] {
      if (info[0].IsUndefined()) return std::make_shared<shm::Segment>();
      return std::make_shared<shm::Segment>(info[0].As<Napi::Number>().Int32Value(),
                                            info[1].ToBoolean().Value());
    });
    const auto self = info.This().As<Napi::Object>();
    self.TypeTag(&kSegmentTag);
    self.Set("fd", segment_->fd());
  }

  const std::shared_ptr<shm::Segment>& segment() const { return segment_; }

  template <auto Function>
  static PropertyDescriptor Method(const char* name) {
    return InstanceMethod<&SegmentObject::Call<Function>>(name);
  }

 private:
  template <auto Function>
  Napi::Value Call(const Napi::CallbackInfo& info) {
    return TranslateErrors(info.Env(), [&] { return Function(*segment_, info); });
  }

  std::shared_ptr<shm::Segment> segment_;
};

}  // namespace

Napi::Function DefineSegment(Napi::Env env) {
  return SegmentObject::DefineClass(
      env, "Segment",
      {
          SegmentObject::Method<scoreboard::ClaimSlot>("claimSlot"),
          SegmentObject::Method<scoreboard::UpdateSlot>("updateSlot"),
          SegmentObject::Method<scoreboard::ReleaseSlot>("releaseSlot"),
          SegmentObject::Method<scoreboard::UpdatePool>("updatePool"),
          SegmentObject::Method<scoreboard::SetStatus>("setStatus"),
          SegmentObject::Method<scoreboard::SetUpgraded>("setUpgraded"),
          SegmentObject::Method<scoreboard::SetStickySeats>("setStickySeats"),
          SegmentObject::Method<scoreboard::CountSlowRequest>("countSlowRequest"),
          SegmentObject::Method<scoreboard::Pool>("pool"),
          SegmentObject::Method<scoreboard::Processes>("processes"),
          SegmentObject::Method<scoreboard::Process>("process"),
          SegmentObject::Method<scoreboard::Totals>("totals"),
          SegmentObject::Method<ListSemaphores>("semaphores"),
          SegmentObject::Method<ListAtomics>("atomics"),
          SegmentObject::Method<ListCaches>("caches"),
          SegmentObject::Method<ListRoutes>("routes"),
          SegmentObject::Method<MarkRoutes>("markRoutes"),
          SegmentObject::Method<ListAppMetrics>("appMetrics"),
      });
}

std::shared_ptr<shm::Segment> SegmentOf(Napi::Value value) {
  if (!value.IsObject() || !value.As<Napi::Object>().CheckTypeTag(&kSegmentTag)) {
    throw Napi::TypeError::New(value.Env(), "expected a Segment");
  }
  return SegmentObject::Unwrap(value.As<Napi::Object>())->segment();
}

}  // namespace blade::binding
