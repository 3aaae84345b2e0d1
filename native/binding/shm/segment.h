#pragma once

#include <napi.h>

#include <memory>

#include "shm/segment.h"

namespace blade::binding {

Napi::Function DefineSegment(Napi::Env env);

// Returns the segment behind a JavaScript Segment. Throws a TypeError for any other value.
std::shared_ptr<shm::Segment> SegmentOf(Napi::Value value);

}  // namespace blade::binding
