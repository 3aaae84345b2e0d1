#pragma once

#include <span>
#include <string>
#include <string_view>

namespace blade::protocol {

// Takes a session's output.
class Sink {
 public:
  static constexpr size_t kMaxParts = 34;

  // Returns how many bytes it took: fewer than all means that it is full.
  virtual size_t Take(std::span<const std::string_view> parts) = 0;

 protected:
  ~Sink() = default;
};

// Holds a connection's framed bytes that are not yet sent. It holds no memory while it is empty.
class Outbox {
 public:
  bool empty() const { return bytes_.empty(); }
  size_t size() const { return bytes_.size(); }
  size_t footprint() const { return bytes_.capacity(); }
  std::string_view bytes() const { return bytes_; }

  void Append(std::string_view bytes);
  // Appends a frame that stays open, so that it can grow, until anything else is appended or sent.
  void AppendFrame(std::string_view header, std::string_view content);
  // Returns the start of the open frame, where its header can be rewritten, or null.
  char* open_frame() { return open_frame_ == kNoFrame ? nullptr : &bytes_[open_frame_]; }
  void GrowFrame(std::string_view content) { bytes_.append(content); }

  // Marks all that it holds as belonging to replies that have ended.
  void MarkEnded() { ended_ = bytes_.size(); }
  bool HoldsEndedReply() const { return ended_ > 0; }

  void Flush(Sink& sink);
  // Forgets the first `sent` bytes. Returns by how much `sent` exceeds what the outbox held.
  size_t NoteSent(size_t sent);
  void Clear();

 private:
  static constexpr size_t kNoFrame = std::string::npos;

  std::string bytes_;
  size_t open_frame_ = kNoFrame;
  size_t ended_ = 0;
};

}  // namespace blade::protocol
