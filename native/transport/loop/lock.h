#pragma once

#include <mutex>

namespace blade::transport {

// Holds the server's one mutex. A function that is passed a Lock may call the app, and releases the
// mutex while it does.
using Lock = std::unique_lock<std::mutex>;

}  // namespace blade::transport
