#include "shm/slot_lifetime.h"

#include "shm/app_metrics.h"
#include "shm/named_objects.h"
#include "shm/once.h"
#include "shm/scoreboard.h"

namespace blade::shm {

uint32_t ClaimSlot(const Segment& segment, Role role, uint32_t index, uint32_t generation) {
  const uint32_t slot = Scoreboard(segment).Claim(role, index, generation);
  Once::Admit(segment, slot, generation);
  return slot;
}

void ReleaseSlot(const Segment& segment, uint32_t slot) {
  Scoreboard(segment).Free(slot);
  for (auto& [name, semaphore] : NamedObjects(segment).Semaphores(slot)) semaphore.Vacate();
  AppMetrics(segment).Vacate(slot);
  Once::Vacate(segment, slot);
  Once::Collect(segment);
  segment.stores().writers.at(slot).serial.Set(0);
  // Every slot is woken, as anyone may wait for what the process held, or for a wake-up that it
  // died before making. Reading the queues to find the waiters would let a child that has filled
  // them keep the overseer busy.
  for (uint32_t other = 0, end = segment.scoreboard().SlotsInUse(); other < end; ++other) {
    segment.shared().futexes[other].Wake();
  }
}

}  // namespace blade::shm
