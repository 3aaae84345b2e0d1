#pragma once

#include <strings.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <string>
#include <string_view>

#include "request.h"

namespace loadgen {

// Reads one FastCGI or HTTP reply, cut anywhere, and compares its body as it arrives.
class Reply {
 public:
  // With no `expected` body, the body is kept.
  void Start(bool http, int status, const std::string* expected) {
    http_ = http;
    expected_status_ = status;
    expected_ = expected;
    state_ = {};
    text_.clear();
    body_.clear();
    error_.clear();
  }

  void Feed(std::string_view bytes) {
    while (!bytes.empty() && error_.empty()) {
      // node-fastcgi ends its error stream after the request, which is late but harmless.
      if (state_.ended && bytes == std::string_view("\1\7\0\1\0\0\0\0", 8)) return;
      if (state_.ended) return Fail("bytes after the reply");
      if (http_)
        FeedHttp(bytes);
      else
        FeedRecord(bytes);
    }
  }

  void FeedClose() {
    if (http_ && state_.part == Part::kBody && !state_.length && !state_.chunked)
      End();
    else
      Fail("closed before the reply's end");
    state_.closes = true;
  }

  void Fail(std::string why) {
    if (error_.empty()) error_ = std::move(why);
  }

  bool done() const { return state_.ended || !error_.empty(); }
  bool closes() const { return state_.closes; }
  const std::string& error() const { return error_; }
  const std::string& body() const { return body_; }

 private:
  enum class Part : uint8_t { kHead, kBody, kChunkSize, kChunkEnd, kTrailer };

  struct State {
    Part part = Part::kHead;
    int status = 200;
    std::optional<size_t> length;
    size_t received = 0;
    bool chunked = false;
    bool closes = false;
    bool ended = false;
    // Of the current record or chunk.
    size_t left = 0;
    size_t padding = 0;
    std::array<uint8_t, 8> header{};
    size_t header_size = 0;
  };

  static std::string_view Take(std::string_view& bytes, size_t most) {
    const std::string_view taken = bytes.substr(0, most);
    bytes.remove_prefix(taken.size());
    return taken;
  }

  void FeedRecord(std::string_view& bytes) {
    auto& header = state_.header;
    if (state_.header_size < header.size()) {
      for (const char c : Take(bytes, header.size() - state_.header_size)) {
        header[state_.header_size++] = static_cast<uint8_t>(c);
      }
      if (state_.header_size < header.size()) return;
      if (header[0] != 1 || header[2] != 0 || header[3] != 1) return Fail("bad record header");
      state_.left = size_t{header[4]} << 8 | header[5];
      state_.padding = header[6];
    }
    std::string_view content = Take(bytes, state_.left);
    state_.left -= content.size();
    state_.padding -= Take(bytes, state_.padding).size();

    if (header[1] == kStdout) {
      while (state_.part == Part::kHead && !content.empty()) FeedLine(content);
      FeedBody(content);
    } else if (header[1] == kEndRequest) {
      // Its two statuses come before three reserved bytes, which php-fpm leaves unset.
      const size_t nonzero = content.find_first_not_of('\0');
      const bool is_status = nonzero < content.size() && content.size() - nonzero + state_.left > 3;
      if (is_status) Fail("END_REQUEST not 0");
    } else if (header[1] != kStderr) {
      Fail("unexpected record type");
    }
    if (state_.left + state_.padding > 0) return;
    state_.header_size = 0;
    if (header[1] == kEndRequest) End();
  }

  void FeedHttp(std::string_view& bytes) {
    if (state_.part != Part::kBody) {
      FeedLine(bytes);
    } else if (state_.chunked) {
      const std::string_view piece = Take(bytes, state_.left);
      FeedBody(piece);
      state_.left -= piece.size();
      if (state_.left == 0) state_.part = Part::kChunkEnd;
    } else {
      FeedBody(Take(bytes, state_.length.value_or(SIZE_MAX) - state_.received));
    }
    if (state_.part == Part::kBody && state_.length == state_.received) End();
  }

  void FeedLine(std::string_view& bytes) {
    const size_t end = bytes.find('\n');
    std::string_view line = Take(bytes, end);
    if (end == std::string_view::npos || !text_.empty()) line = text_.append(line);
    if (end == std::string_view::npos) return;
    bytes.remove_prefix(1);
    if (line.ends_with('\r')) line.remove_suffix(1);
    OnLine(line);
    text_.clear();
  }

  void OnLine(std::string_view line) {
    if (state_.part == Part::kHead) {
      OnHeadLine(line);
    } else if (state_.part == Part::kChunkSize) {
      state_.left = Number(line, 16);
      state_.part = state_.left > 0 ? Part::kBody : Part::kTrailer;
    } else if (state_.part == Part::kChunkEnd) {
      if (!line.empty()) Fail("bad chunk");
      state_.part = Part::kChunkSize;
    } else if (line.empty()) {
      End();
    }
  }

  void OnHeadLine(std::string_view line) {
    if (line.empty()) {
      state_.part = state_.chunked ? Part::kChunkSize : Part::kBody;
      if (state_.status != expected_status_) Fail("status " + std::to_string(state_.status));
    } else if (Skip(line, http_ ? "HTTP/1.1 " : "status: ")) {
      state_.status = static_cast<int>(Number(line, 10));
    } else if (Skip(line, "content-length: ")) {
      state_.length = Number(line, 10);
    } else if (http_ && Skip(line, "transfer-encoding: chunked")) {
      state_.chunked = true;
    } else if (http_ && Skip(line, "connection: close")) {
      state_.closes = true;
    } else if (line.find(':') == std::string_view::npos) {
      Fail("bad header line");
    }
  }

  static bool Skip(std::string_view& line, std::string_view prefix) {
    if (line.size() < prefix.size()) return false;
    if (strncasecmp(line.data(), prefix.data(), prefix.size()) != 0) return false;
    line.remove_prefix(prefix.size());
    return true;
  }

  size_t Number(std::string_view text, int base) {
    size_t value = 0;
    if (std::from_chars(text.begin(), text.end(), value, base).ec != std::errc()) {
      Fail("bad number");
    }
    return value;
  }

  void FeedBody(std::string_view piece) {
    if (!error_.empty()) return;
    if (expected_ == nullptr)
      body_ += piece;
    else if (expected_->compare(state_.received, piece.size(), piece) != 0)
      Fail("wrong body");
    state_.received += piece.size();
  }

  void End() {
    state_.ended = true;
    if (state_.part == Part::kHead) Fail("no head");
    if (expected_ != nullptr && state_.received != expected_->size()) Fail("short body");
    if (state_.length && state_.length != state_.received) Fail("wrong Content-Length");
  }

  bool http_ = false;
  int expected_status_ = 0;
  const std::string* expected_ = nullptr;
  State state_;
  // A line that arrived in pieces.
  std::string text_;
  std::string body_;
  std::string error_;
};

}  // namespace loadgen
