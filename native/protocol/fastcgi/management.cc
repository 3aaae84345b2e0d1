#include "protocol/fastcgi/management.h"

#include <algorithm>
#include <array>

#include "protocol/fastcgi/record_writer.h"
#include "protocol/pair_writer.h"

namespace blade::protocol::fastcgi {
namespace {

std::string AnswerGetValues(std::string_view query, const Rules& rules) {
  struct Value {
    std::string_view name;
    size_t number;
    bool answered = false;
  };
  // HAProxy reads FCGI_MAX_REQS as the limit for one connection.
  std::array<Value, 3> values{{
      {"FCGI_MAX_CONNS", rules.max_connections},
      {"FCGI_MAX_REQS", std::min(rules.concurrency, rules.max_multiplexed)},
      {"FCGI_MPXS_CONNS", rules.concurrency > 1 && rules.max_multiplexed > 1 ? 1U : 0U},
  }};
  std::string answer;
  ParamReader reader(query);
  for (Param asked; reader.Next(asked);) {
    auto* value = std::ranges::find(values, asked.name, &Value::name);
    if (value == values.end() || value->answered) continue;
    value->answered = true;
    AppendParam(answer, value->name, std::to_string(value->number));
  }
  return answer;
}

}  // namespace

void AnswerManagement(const RecordReader::Piece& record, const Rules& rules, Outbox& outbox) {
  if (record.header.type == RecordType::kGetValues) {
    AppendRecord(outbox, RecordType::kGetValuesResult, kManagementId,
                 AnswerGetValues(record.content, rules));
  } else {
    const std::array<char, 8> body{static_cast<char>(record.header.type)};
    AppendRecord(outbox, RecordType::kUnknownType, kManagementId, View(body));
  }
}

}  // namespace blade::protocol::fastcgi
