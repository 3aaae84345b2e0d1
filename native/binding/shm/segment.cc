#include "binding/shm/segment.h"

#include "binding/exports.h"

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
    AddScoreboard(self, segment_);
    AddListings(self, segment_);
  }

  const std::shared_ptr<shm::Segment>& segment() const { return segment_; }

 private:
  std::shared_ptr<shm::Segment> segment_;
};

}  // namespace

void ExportSegment(Napi::Object exports) {
  const Napi::Env env = exports.Env();
  exports.Set("Segment", SegmentObject::DefineClass(env, "Segment", {}));
  exports.Set("layout", ObjectOf(env, "version", shm::kLayoutVersion, "oldest", shm::kOldestLayout,
                                 "pastAt", shm::kPastAt));
}

std::shared_ptr<shm::Segment> SegmentOf(Napi::Value value) {
  if (!value.IsObject() || !value.As<Napi::Object>().CheckTypeTag(&kSegmentTag)) {
    throw Napi::TypeError::New(value.Env(), "expected a Segment");
  }
  return SegmentObject::Unwrap(value.As<Napi::Object>())->segment();
}

}  // namespace blade::binding
