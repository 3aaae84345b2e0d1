#pragma once

#include <napi.h>

#include <memory>

#include "shm/segment.h"

namespace blade::binding {

// These give a JavaScript Segment its methods: those of the scoreboard, and those that list what
// loaders have created.
void AddScoreboard(Napi::Object object, const std::shared_ptr<shm::Segment>& segment);
void AddListings(Napi::Object object, const std::shared_ptr<shm::Segment>& segment);

// Returns the segment behind a JavaScript Segment. Throws a TypeError for any other value.
std::shared_ptr<shm::Segment> SegmentOf(Napi::Value value);

}  // namespace blade::binding
