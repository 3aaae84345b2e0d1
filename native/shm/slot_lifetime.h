#pragma once

#include "shm/segment.h"

// What the overseer does to the segment at each end of a child's life.
namespace blade::shm {

uint32_t ClaimSlot(const Segment& segment, Role role, uint32_t index, uint32_t generation);

// Undoes whatever the child left half done. It must be dead.
void ReleaseSlot(const Segment& segment, uint32_t slot);

}  // namespace blade::shm
