#pragma once

#include "shm/segment.h"

// The overseer calls these two at the start and at the end of a child's life.
namespace blade::shm {

uint32_t ClaimSlot(const Segment& segment, Role role, uint32_t index, uint32_t generation);

// Undoes whatever the child left half done. The child must be dead.
void ReleaseSlot(const Segment& segment, uint32_t slot);

}  // namespace blade::shm
