#pragma once

// Encodes each kind of request once. It shares no code with the server that it checks.

#include <algorithm>
#include <cctype>
#include <string>
#include <string_view>

#include "options.h"

namespace loadgen {

enum RecordType : uint8_t {
  kBeginRequest = 1,
  kEndRequest = 3,
  kParams = 4,
  kStdin = 5,
  kStdout = 6,
  kStderr = 7,
};

inline void Override(Pairs& pairs, const Pairs& changes) {
  for (const auto& change : changes) {
    std::erase_if(pairs, [&](const auto& pair) { return pair.first == change.first; });
    pairs.push_back(change);
  }
}

inline Pairs Headers(const KindOptions& kind) {
  Pairs headers = {
      {"Host", "localhost"},
      {"User-Agent", "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"},
      {"Accept", "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"},
      {"Accept-Language", "en-US,en;q=0.5"},
      {"Accept-Encoding", "gzip, deflate, br, zstd"},
      {"Connection", "keep-alive"},
      {"Cookie", "session=6f1c0e5ab2d94c7f8a3e5d1b9c0f7a24; theme=dark"},
      {"Upgrade-Insecure-Requests", "1"},
  };
  if (kind.body) {
    headers.emplace_back("Content-Type", "application/octet-stream");
    headers.emplace_back("Content-Length", std::to_string(kind.body->size()));
  }
  Override(headers, kind.headers);
  return headers;
}

// What nginx's stock fastcgi_params sends.
inline Pairs Params(const KindOptions& kind) {
  const size_t mark = kind.uri.find('?');
  const std::string path = kind.uri.substr(0, mark);
  Pairs params = {
      {"QUERY_STRING", mark == std::string::npos ? "" : kind.uri.substr(mark + 1)},
      {"REQUEST_METHOD", kind.body ? "POST" : "GET"},
      {"CONTENT_TYPE", ""},
      {"CONTENT_LENGTH", ""},
      {"SCRIPT_NAME", path},
      {"REQUEST_URI", kind.uri},
      {"DOCUMENT_URI", path},
      {"DOCUMENT_ROOT", "/var/www/html"},
      {"SERVER_PROTOCOL", "HTTP/1.1"},
      {"REQUEST_SCHEME", "http"},
      {"GATEWAY_INTERFACE", "CGI/1.1"},
      {"SERVER_SOFTWARE", "nginx/1.22.1"},
      {"REMOTE_ADDR", "127.0.0.1"},
      {"REMOTE_PORT", "51234"},
      {"REMOTE_USER", ""},
      {"SERVER_ADDR", "127.0.0.1"},
      {"SERVER_PORT", "80"},
      {"SERVER_NAME", "localhost"},
      {"REDIRECT_STATUS", "200"},
  };
  for (auto [name, value] : Headers(kind)) {
    for (char& c : name) c = c == '-' ? '_' : static_cast<char>(std::toupper(c));
    if (name.starts_with("CONTENT_")) Override(params, {{name, value}});
    params.emplace_back("HTTP_" + name, value);
  }
  Override(params, kind.params);
  return params;
}

inline void AppendRecord(std::string& out, RecordType type, std::string_view content) {
  const size_t padding = (8 - content.size() % 8) % 8;
  out += {1,
          static_cast<char>(type),
          0,
          1,
          static_cast<char>(content.size() >> 8),
          static_cast<char>(content.size()),
          static_cast<char>(padding),
          0};
  out.append(content).append(padding, '\0');
}

inline void AppendStream(std::string& out, RecordType type, std::string_view bytes) {
  constexpr size_t kNginxRecordSize = 32'768;
  for (size_t at = 0; at < bytes.size(); at += kNginxRecordSize) {
    AppendRecord(out, type, bytes.substr(at, kNginxRecordSize));
  }
  AppendRecord(out, type, {});
}

inline void AppendLength(std::string& out, size_t length) {
  if (length > 127) {
    out += {static_cast<char>(length >> 24 | 0x80), static_cast<char>(length >> 16),
            static_cast<char>(length >> 8)};
  }
  out += static_cast<char>(length);
}

inline std::string EncodeFastCgi(const KindOptions& kind, bool keep) {
  std::string params;
  for (const auto& [name, value] : Params(kind)) {
    AppendLength(params, name.size());
    AppendLength(params, value.size());
    params.append(name).append(value);
  }
  std::string out;
  AppendRecord(out, kBeginRequest, std::string{0, 1, static_cast<char>(keep), 0, 0, 0, 0, 0});
  AppendStream(out, kParams, params);
  AppendStream(out, kStdin, kind.body.value_or(""));
  return out;
}

inline std::string EncodeHttp(const KindOptions& kind, bool keep) {
  std::string out = (kind.body ? "POST " : "GET ") + kind.uri + " HTTP/1.1\r\n";
  Pairs headers = Headers(kind);
  if (!keep) Override(headers, {{"Connection", "close"}});
  for (const auto& [name, value] : headers) {
    out.append(name).append(": ").append(value).append("\r\n");
  }
  return out + "\r\n" + kind.body.value_or("");
}

inline std::string Encode(const KindOptions& kind, bool http, bool keep) {
  std::string out = http ? EncodeHttp(kind, keep) : EncodeFastCgi(kind, keep);
  if (kind.abort == Abort::kUpload) out.resize(out.size() / 2);
  return out;
}

}  // namespace loadgen
