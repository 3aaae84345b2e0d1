#pragma once

#include "protocol/fastcgi/record_reader.h"
#include "protocol/session.h"

namespace blade::protocol::fastcgi {

// Answers a record that belongs to no request: GET_VALUES, or a type that we do not know.
void AnswerManagement(const RecordReader::Piece& record, const Rules& rules, Outbox& outbox);

}  // namespace blade::protocol::fastcgi
