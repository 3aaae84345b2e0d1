#pragma once

#include <napi.h>

#include "shm/segment.h"

// These methods of a JavaScript Segment read and write the scoreboard.
namespace blade::binding::scoreboard {

Napi::Value ClaimSlot(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value UpdateSlot(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value ReleaseSlot(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value UpdatePool(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value SetStatus(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value SetUpgraded(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value SetStickySeats(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value CountSlowRequest(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value Pool(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value Processes(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value Process(shm::Segment& segment, const Napi::CallbackInfo& info);
Napi::Value Totals(shm::Segment& segment, const Napi::CallbackInfo& info);

}  // namespace blade::binding::scoreboard
