#pragma once

#include <algorithm>
#include <optional>
#include <string_view>

#include "protocol/fastcgi/record.h"

namespace blade::protocol::fastcgi {

// Cuts a byte stream into pieces of records, without copying. The content of a stream record is
// passed on as it arrives; BEGIN_REQUEST and GET_VALUES come whole. What it cannot use yet stays
// in `input`, and the caller offers it again with the next bytes.
class RecordReader {
 public:
  struct Piece {
    Header header;
    std::string_view content;
    bool starts_record;
  };

  bool AtBoundary() const { return content_left_ == 0 && padding_left_ == 0; }

  // Drops the last record's padding, so that `input` starts at content or at a header.
  void SkipPadding(std::string_view& input) {
    if (content_left_ > 0) return;
    const size_t skipped = std::min<size_t>(padding_left_, input.size());
    input.remove_prefix(skipped);
    padding_left_ -= skipped;
  }

  // Returns the next piece, or nothing if it needs more input. Call SkipPadding first.
  std::optional<Piece> Next(std::string_view& input) {
    const bool starts_record = AtBoundary();
    if (starts_record) {
      if (input.size() < kHeaderSize) return std::nullopt;
      const Header header = DecodeHeader(input.data());
      if (ComesWhole(header.type) && input.size() < kHeaderSize + header.length) {
        return std::nullopt;
      }
      input.remove_prefix(kHeaderSize);
      header_ = header;
      content_left_ = header.length;
      padding_left_ = header.padding;
    } else if (input.empty()) {
      return std::nullopt;
    }
    const std::string_view content = input.substr(0, content_left_);
    input.remove_prefix(content.size());
    content_left_ -= content.size();
    return Piece{header_, content, starts_record};
  }

 private:
  static bool ComesWhole(RecordType type) {
    return type == RecordType::kBeginRequest || type == RecordType::kGetValues;
  }

  Header header_;
  uint16_t content_left_ = 0;
  uint8_t padding_left_ = 0;
};

}  // namespace blade::protocol::fastcgi
