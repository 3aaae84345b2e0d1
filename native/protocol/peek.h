#pragma once

#include <string_view>

namespace blade::protocol {

// Whether the first request in these unparsed bytes is other than a GET or HEAD. It is false if
// they end before its params do.
bool StartsUnsafeRequest(std::string_view bytes);

}  // namespace blade::protocol
