#pragma once

#include <mutex>

namespace blade::transport {

// A hold on the server's one mutex. A function that takes it may call the app, and so let go of it.
using Lock = std::unique_lock<std::mutex>;

}  // namespace blade::transport
