#pragma once

#include <csignal>
#include <span>
#include <string>
#include <vector>

// These functions let the overseer become another program, and lose no signal on the way.
namespace blade::system {

// From now on the pool's signals stay pending, also across Execute. Call it on the main thread.
void HoldSignals();
// Lets the held signals through again, in this program or in the one that it has become.
void ReleaseSignals();
// Alters a change of the signal mask so that, until then, it lets none of those signals through.
sigset_t KeepingSignalsHeld(int how, sigset_t set);

// Replaces this program, and keeps `kept` open. If that fails it throws, and nothing has changed.
void Execute(const std::string& path, std::vector<std::string> arguments,
             std::vector<std::string> environment, std::span<const int> kept);

}  // namespace blade::system
