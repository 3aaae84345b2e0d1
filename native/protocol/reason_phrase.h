#pragma once

#include <string_view>

namespace blade::protocol {

std::string_view ReasonPhrase(int status);

}  // namespace blade::protocol
