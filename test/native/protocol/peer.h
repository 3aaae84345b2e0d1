#pragma once

// The two ends of a Session, for the unit tests and the fuzzers.

#include <algorithm>
#include <string>
#include <vector>

#include "protocol/fastcgi/session.h"
#include "protocol/pair_writer.h"

namespace peer {

using namespace blade::protocol;           // NOLINT(*-using-namespace)
using namespace blade::protocol::fastcgi;  // NOLINT(*-using-namespace)
using Session = fastcgi::Session;

inline std::string Record(RecordType type, uint16_t id, std::string_view content = {},
                          uint8_t padding = 0) {
  std::string record(View(EncodeHeader(type, id, content.size())));
  record[6] = static_cast<char>(padding);
  return record.append(content).append(padding, 'p');
}

inline std::string Begin(uint16_t id, bool keep = true, Role role = Role::kResponder) {
  const HeaderBytes body{0, static_cast<char>(role), static_cast<char>(keep)};
  return Record(RecordType::kBeginRequest, id, View(body));
}

inline std::string Pairs(std::initializer_list<Param> params) {
  std::string block;
  for (const Param& param : params) AppendParam(block, param.name, param.value);
  return block;
}

inline std::string Get(uint16_t id, bool keep = true) {
  return Begin(id, keep) + Record(RecordType::kParams, id, Pairs({{"REQUEST_URI", "/"}})) +
         Record(RecordType::kParams, id) + Record(RecordType::kStdin, id);
}

// Takes `room` bytes, and is then full.
class Socket final : public Sink {
 public:
  size_t Take(std::span<const std::string_view> parts) override {
    const size_t before = bytes.size();
    for (const std::string_view part : parts) {
      const size_t taken = std::min(room, part.size());
      bytes.append(part.substr(0, taken));
      room -= taken;
    }
    return bytes.size() - before;
  }

  size_t room = SIZE_MAX;
  std::string bytes;
};

struct Decoded {
  Header header;
  std::string content;
};

// Removes the whole records from the front of `bytes`.
inline std::vector<Decoded> Decode(std::string_view& bytes) {
  std::vector<Decoded> records;
  while (bytes.size() >= kHeaderSize && bytes[0] == kVersion) {
    const Header header = DecodeHeader(bytes.data());
    if (bytes.size() < kHeaderSize + header.length) break;
    records.push_back({header, std::string(bytes.substr(kHeaderSize, header.length))});
    bytes.remove_prefix(kHeaderSize + header.length);
  }
  return records;
}

inline constexpr Rules kRules{.max_body = 1000,
                              .max_params = 1000,
                              .max_param_count = 10,
                              .max_multiplexed = 4,
                              .max_connections = 10,
                              .concurrency = 10,
                              .authorizer = true,
                              .filter = true};

// A session that notes what it reports.
class Recorder final : Session::Owner, public Session {
 public:
  Recorder() : Session(kRules, *this) {}

  Admission admission;
  std::vector<uint16_t> ready;
  std::vector<uint16_t> lost;
  std::vector<Violation> violations;

 private:
  Admission Admit(std::string_view /*unparsed*/) override { return admission; }
  void OnReady(Request& request) override { ready.push_back(request.id); }
  void OnInput(Request& /*request*/) override {}
  void OnLost(Request& request, std::optional<Violation> /*cause*/) override {
    lost.push_back(request.id);
  }
  void OnViolation(Violation violation) override { violations.push_back(violation); }
};

}  // namespace peer
