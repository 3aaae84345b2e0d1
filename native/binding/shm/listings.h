#pragma once

#include <napi.h>

#include "shm/segment.h"

// These methods of a JavaScript Segment list what loaders have created.
namespace blade::binding {

Napi::Value ListSemaphores(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value ListAtomics(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value ListCaches(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value ListRoutes(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value MarkRoutes(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value ListAppMetrics(shm::Segment& segment, const Napi::CallbackInfo& info);

}  // namespace blade::binding
