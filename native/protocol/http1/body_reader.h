#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace blade::protocol::http1 {

// Takes a request's body out of its framing, which is a length or chunks.
class BodyReader {
 public:
  // The line before a chunk, with any extensions, may be this long, and so may all the trailers.
  static constexpr size_t kLongestLines = size_t{8} * 1024;

  enum class Result : uint8_t { kData, kNeedsMore, kEnded, kMalformed };

  void ExpectLength(uint64_t length);
  void ExpectChunks();
  bool is_reading() const { return state_ != State::kEnded; }
  // This many bytes of the body have been announced so far.
  uint64_t announced() const { return announced_; }

  // Removes what it has used from the front of `input`. For kData, `data` is a piece of the body.
  Result Next(std::string_view& input, std::string_view& data);
  // Returns the trailers of a body that has ended, as `name\nvalue\n`.
  std::string TakeTrailers() { return std::move(trailers_); }

 private:
  enum class State : uint8_t { kEnded, kWholeBody, kSizeLine, kChunk, kChunkEnd, kTrailers };

  bool ReadLine(std::string_view line);
  bool ReadSizeLine(std::string_view line);

  State state_ = State::kEnded;
  uint64_t left_ = 0;
  uint64_t announced_ = 0;
  size_t trailer_bytes_ = 0;
  std::string trailers_;
};

}  // namespace blade::protocol::http1
