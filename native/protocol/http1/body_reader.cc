#include "protocol/http1/body_reader.h"

#include "protocol/http1/field.h"
#include "protocol/pair_writer.h"

namespace blade::protocol::http1 {
namespace {

// No sum of sizes overflows before it has passed --max-body.
constexpr uint64_t kLargestChunk = uint64_t{1} << 62;

bool SkipToken(std::string_view& text) {
  const size_t before = text.size();
  while (!text.empty() && kTokenBytes[static_cast<uint8_t>(text[0])]) text.remove_prefix(1);
  return text.size() < before;
}

bool SkipByte(std::string_view& text, char byte) {
  if (!text.starts_with(byte)) return false;
  text.remove_prefix(1);
  return true;
}

// Escapes are refused, since parsers differ on them and nobody reads extensions.
bool SkipQuoted(std::string_view& text) {
  if (!SkipByte(text, '"')) return false;
  text.remove_prefix(std::min(text.find_first_of("\"\\"), text.size()));
  return SkipByte(text, '"');
}

bool AreExtensions(std::string_view text) {
  if (!IsFieldText(text)) return false;
  while (SkipByte(text, ';')) {
    if (!SkipToken(text)) return false;
    if (SkipByte(text, '=') && !SkipToken(text) && !SkipQuoted(text)) return false;
  }
  return text.empty();
}

// Some parsers act on these in the trailers, as they would in the head.
bool MayBeTrailer(std::string_view name) {
  constexpr auto kRefused = std::to_array<std::string_view>(
      {"connection", "content-length", "host", "proxy-connection", "transfer-encoding", "upgrade"});
  return std::ranges::none_of(kRefused, [&](auto refused) { return IsNamed(name, refused); });
}

}  // namespace

void BodyReader::ExpectLength(uint64_t length) {
  left_ = announced_ = length;
  state_ = State::kWholeBody;
}

void BodyReader::ExpectChunks() {
  announced_ = trailer_bytes_ = 0;
  trailers_.clear();
  state_ = State::kSizeLine;
}

BodyReader::Result BodyReader::Next(std::string_view& input, std::string_view& data) {
  while (state_ != State::kEnded) {
    if (state_ == State::kWholeBody || state_ == State::kChunk) {
      if (left_ == 0) {
        state_ = state_ == State::kChunk ? State::kChunkEnd : State::kEnded;
        continue;
      }
      data = input.substr(0, left_);
      input.remove_prefix(data.size());
      left_ -= data.size();
      return data.empty() ? Result::kNeedsMore : Result::kData;
    }
    const size_t longest = state_ == State::kChunkEnd ? kLineEnd.size() : kLongestLines;
    const size_t end = input.substr(0, longest).find('\n');
    if (end == std::string_view::npos) {
      return input.size() < longest ? Result::kNeedsMore : Result::kMalformed;
    }
    if (end == 0 || input[end - 1] != '\r' || !ReadLine(input.substr(0, end - 1))) {
      return Result::kMalformed;
    }
    input.remove_prefix(end + 1);
  }
  return Result::kEnded;
}

bool BodyReader::ReadLine(std::string_view line) {
  if (state_ == State::kSizeLine) return ReadSizeLine(line);
  if (line.empty()) {
    state_ = state_ == State::kChunkEnd ? State::kSizeLine : State::kEnded;
    return true;
  }
  trailer_bytes_ += line.size();
  Field field;
  if (!TakeField(line, field) || !line.empty() || !MayBeTrailer(field.name)) return false;
  if (trailer_bytes_ > kLongestLines) return false;
  AppendParam(trailers_, field.name, field.value);
  return true;
}

bool BodyReader::ReadSizeLine(std::string_view line) {
  const auto [rest, error] = std::from_chars(line.begin(), line.end(), left_, 16);
  if (error != std::errc() || left_ > kLargestChunk || !AreExtensions({rest, line.end()})) {
    return false;
  }
  announced_ += left_;
  state_ = left_ == 0 ? State::kTrailers : State::kChunk;
  return true;
}

}  // namespace blade::protocol::http1
