#pragma once

#include <cstdint>
#include <string_view>

namespace blade::protocol {

// Says why a request or a connection was turned away.
enum class Violation : uint8_t {
  kBadFraming,
  kPlainHttp,
  kReusedId,
  kBadParams,
  kBodyLength,
  kUnknownRole,
  kMaxParams,
  kMaxParamCount,
  kMaxBody,
  kMaxMultiplexed,
  kMaxConnections,
  kMaxBuffered,
  kReadTimeout,
  kWriteTimeout,
  kPeerDenied,
  kNoDescriptors,
  kStopping,
  kQueueTimeout,
  kBlockingUpload,
  kBrokenNeighbour,
  kNoWatches,
  kBadHttp,
  kBadExpectation,
  kOutOfTime,
  kIdleClosed,
  kClosedByApp,
  kProxyProtocol,
};

struct ViolationInfo {
  std::string_view name;  // JavaScript knows the violation by this name.
  int status;             // A request that can still be answered gets this status.
};

constexpr ViolationInfo InfoOf(Violation violation) {
  switch (violation) {
    case Violation::kBadFraming:
      return {"badFraming", 400};
    case Violation::kPlainHttp:
      return {"plainHttp", 400};
    case Violation::kReusedId:
      return {"reusedId", 400};
    case Violation::kBadParams:
      return {"badParams", 400};
    case Violation::kBodyLength:
      return {"bodyLength", 400};
    case Violation::kUnknownRole:
      return {"unknownRole", 400};
    case Violation::kMaxParams:
      return {"maxParams", 431};
    case Violation::kMaxParamCount:
      return {"maxParamCount", 431};
    case Violation::kMaxBody:
      return {"maxBody", 413};
    case Violation::kMaxMultiplexed:
      return {"maxMultiplexed", 503};
    case Violation::kMaxConnections:
      return {"maxConnections", 503};
    case Violation::kMaxBuffered:
      return {"maxBuffered", 503};
    case Violation::kReadTimeout:
      return {"readTimeout", 408};
    case Violation::kWriteTimeout:
      return {"writeTimeout", 408};
    case Violation::kPeerDenied:
      return {"peerDenied", 403};
    case Violation::kNoDescriptors:
      return {"noDescriptors", 503};
    case Violation::kStopping:
      return {"stopping", 503};
    case Violation::kQueueTimeout:
      return {"queueTimeout", 503};
    case Violation::kBlockingUpload:
      return {"blockingUpload", 503};
    case Violation::kBrokenNeighbour:
      return {"brokenNeighbour", 503};
    case Violation::kNoWatches:
      return {"noWatches", 503};
    case Violation::kBadHttp:
      return {"badHttp", 400};
    case Violation::kBadExpectation:
      return {"badExpectation", 417};
    case Violation::kOutOfTime:
      return {"outOfTime", 503};
    case Violation::kIdleClosed:
      return {"idleClosed", 503};
    case Violation::kClosedByApp:
      return {"closedByApp", 503};
    case Violation::kProxyProtocol:
      return {"proxyProtocol", 400};
  }
  __builtin_unreachable();
}

}  // namespace blade::protocol
