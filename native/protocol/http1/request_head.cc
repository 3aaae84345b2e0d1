#include "protocol/http1/request_head.h"

#include <utility>

#include "protocol/http1/field.h"
#include "protocol/pair_writer.h"

namespace blade::protocol::http1 {
namespace {

// These are the methods that node:http knows, the commonest first.
constexpr auto kMethods = std::to_array<std::string_view>(
    {"GET",       "POST",      "HEAD",       "PUT",        "DELETE", "PATCH",       "OPTIONS",
     "QUERY",     "ACL",       "BIND",       "CHECKOUT",   "COPY",   "LINK",        "LOCK",
     "M-SEARCH",  "MERGE",     "MKACTIVITY", "MKCALENDAR", "MKCOL",  "MOVE",        "NOTIFY",
     "PROPFIND",  "PROPPATCH", "PURGE",      "REBIND",     "REPORT", "SEARCH",      "SOURCE",
     "SUBSCRIBE", "TRACE",     "UNBIND",     "UNLINK",     "UNLOCK", "UNSUBSCRIBE", "CONNECT"});

constexpr size_t kLongestMethod = std::ranges::max(kMethods, {}, &std::string_view::size).size();

constexpr auto kHostBytes = AlphanumericsAnd("-._~%!$&'()*+,;=");
constexpr auto kIpv6Bytes = AlphanumericsAnd(":.%");

// This turns the bytes of a header's name into those of its param.
constexpr auto kParamBytes = [] {
  std::array<char, 256> table{};
  for (int c = 0; c < 0x80; ++c) table[c] = static_cast<char>(c >= 'a' && c <= 'z' ? c - 32 : c);
  table['-'] = '_';
  return table;
}();

// The params take about this much more room than the head that they come from.
constexpr size_t kRoomForParams = 160;

// Returns the name in `host[:port]`, or nothing if that is malformed.
std::optional<std::string_view> NameOfHost(std::string_view host) {
  const bool is_ipv6 = host.starts_with('[');
  const auto& allowed = is_ipv6 ? kIpv6Bytes : kHostBytes;
  size_t end = is_ipv6 ? 1 : 0;
  while (end < host.size() && allowed[static_cast<uint8_t>(host[end])]) ++end;
  if (is_ipv6 && (end == 1 || end == host.size() || host[end++] != ']')) return std::nullopt;
  const std::string_view port = host.substr(end);
  const bool is_sound =
      port.empty() || port == ":" || (port[0] == ':' && ParseDecimal(port.substr(1)));
  return is_sound ? std::optional(host.substr(0, end)) : std::nullopt;
}

std::string_view TakeLine(std::string_view& head) {
  const size_t end = head.find('\n');
  const std::string_view line = head.substr(0, end - 1);
  head.remove_prefix(end + 1);
  return line;
}

bool MayBeginWithMethod(std::string_view head) {
  const size_t end = head.substr(0, kLongestMethod + 1).find(' ');
  return std::ranges::any_of(kMethods, [&](std::string_view method) {
    return end == std::string_view::npos ? method.starts_with(head) : method == head.substr(0, end);
  });
}

class HeadParser {
 public:
  HeadParser(const Rules& rules, Request& request, ConnectionTerms& terms)
      : rules_(rules), request_(request), terms_(terms), params_(request.params) {}

  std::optional<Violation> ReadRequestLine(std::string_view line) {
    const size_t first = line.find(' ');
    const size_t last = line.rfind(' ');
    if (first == last) return Violation::kBadHttp;
    method_ = line.substr(0, first);
    target_ = line.substr(first + 1, last - first - 1);
    version_ = line.substr(last + 1);
    const auto* known = std::ranges::find(kMethods, method_);
    if (known == kMethods.end()) return Violation::kBadHttp;
    method_ = *known;
    request_.is_head = method_ == "HEAD";
    if (!ReadTarget()) return Violation::kBadHttp;
    terms_.is_http_1_0 = version_ == "HTTP/1.0";
    if (!terms_.is_http_1_0 && version_ != "HTTP/1.1") return Violation::kBadHttp;
    AppendParam(params_, "REQUEST_METHOD", method_);
    AppendParam(params_, "REQUEST_URI", target_);
    target_end_ = params_.size();
    return std::nullopt;
  }

  bool ReadField(const Field& field) {
    // Parsers differ on a tab in the fields that say where a request ends, and what may follow it.
    const auto& [name, value, has_tab] = field;
    if (IsNamed(name, "host")) return !std::exchange(host_, value);
    if (IsNamed(name, "connection") || IsNamed(name, "proxy-connection")) {
      if (has_tab || !ReadOptions(value)) return false;
    } else if (IsNamed(name, "content-length")) {
      if (has_tab || std::exchange(length_, ParseDecimal(value)) || !length_) return false;
      AppendParam(params_, "CONTENT_LENGTH", value);
    } else if (IsNamed(name, "content-type")) {
      AppendParam(params_, "CONTENT_TYPE", value);
    } else if (IsNamed(name, "transfer-encoding")) {
      if (has_tab || !IsNamed(value, "chunked")) return false;
      if (std::exchange(terms_.is_chunked, true)) return false;
      AppendHeaderParam(field);
    } else if (IsNamed(name, "upgrade")) {
      upgrade_ = value;
      has_upgrade_ = true;
    } else if (IsNamed(name, "expect")) {
      (IsNamed(value, "100-continue") ? terms_.expects_continue : expects_other_) = true;
    } else if (!IsNamed(name, "keep-alive") && !IsNamed(name, "te") && !IsNamed(name, "proxy")) {
      AppendHeaderParam(field);
    }
    return true;
  }

  std::optional<Violation> Finish(const ConnectionParams& connection) {
    if (terms_.is_chunked && (length_ || terms_.is_http_1_0)) return Violation::kBadHttp;
    const auto host_name = host_ ? NameOfHost(*host_) : std::nullopt;
    const bool needs_host = !terms_.is_http_1_0 && !rules_.app_sees_connections;
    if (host_ ? !host_name : needs_host) return Violation::kBadHttp;
    if (terms_.is_http_1_0) terms_.expects_continue = expects_other_ = false;
    if (expects_other_ && !rules_.app_sees_connections) return Violation::kBadExpectation;

    const auto host = authority_ ? authority_ : host_;
    const std::string_view name = (authority_ ? NameOfHost(*authority_) : host_name).value_or("");
    if (host) AppendParam(params_, "HTTP_HOST", *host);
    AppendParam(params_, "SERVER_NAME", name.empty() ? connection.local_address : name);
    AppendParam(params_, "SERVER_PROTOCOL", version_);
    params_.append(connection.block);

    request_.body.ended = !terms_.is_chunked && length_.value_or(0) == 0;
    // A server may ignore an upgrade. Some clients offer h2c with every request.
    const std::string_view upgrade = asks_upgrade_ ? upgrade_ : "";
    request_.is_upgrade =
        !upgrade.empty() && !Lists(upgrade, "h2c") && request_.body.ended && !terms_.is_http_1_0;
    if (request_.is_upgrade) AppendParam(params_, "HTTP_UPGRADE", upgrade);
    if (method_ == "CONNECT") {
      if (!request_.body.ended) return Violation::kBadHttp;
      request_.is_upgrade = true;
    }
    terms_.is_last = asks_close_ || (terms_.is_http_1_0 && !asks_keep_alive_);
    // Bytes that were sent in the hope of an upgrade must not be taken for a request.
    request_.keep_connection =
        !terms_.is_last && !request_.is_upgrade && !(asks_upgrade_ && has_upgrade_);
    request_.params_ended = request_.is_http = true;
    request_.summary.method = method_;
    request_.summary.uri =
        std::string_view(request_.params).substr(target_end_ - target_.size(), target_.size());
    request_.summary.content_length = length_;
    request_.summary.is_plain = true;
    return std::nullopt;
  }

 private:
  bool ReadTarget() {
    // A proxy that cuts off a fragment would judge another path than the app serves.
    const auto is_refused = [](uint8_t c) { return c <= ' ' || c >= 0x7f || c == '#'; };
    if (target_.empty() || std::ranges::any_of(target_, is_refused)) return false;
    if (method_ == "CONNECT") return rules_.app_takes_connect;
    if (target_[0] == '/') return true;
    if (target_ == "*") return method_ == "OPTIONS";
    const size_t scheme_end = target_.find("://");
    const std::string_view scheme = target_.substr(0, scheme_end);
    if (scheme == target_ || !(IsNamed(scheme, "http") || IsNamed(scheme, "https"))) return false;
    const std::string_view rest = target_.substr(scheme_end + 3);
    authority_ = rest.substr(0, rest.find_first_of("/?"));
    return !NameOfHost(*authority_).value_or("").empty();
  }

  bool ReadOptions(std::string_view list) {
    while (!list.empty()) {
      const std::string_view option = TakeItem(list);
      if (IsNamed(option, "keep-alive")) {
        asks_keep_alive_ = true;
      } else if (IsNamed(option, "close")) {
        asks_close_ = true;
      } else if (IsNamed(option, "upgrade")) {
        asks_upgrade_ = true;
      } else if (!option.empty() && !IsToken(option)) {
        return false;
      }
    }
    return true;
  }

  void AppendHeaderParam(const Field& field) {
    constexpr std::string_view kPrefix = "HTTP_";
    const size_t size_before = params_.size();
    char* name = AppendUnnamedParam(params_, kPrefix.size() + field.name.size(), field.value);
    name += kPrefix.copy(name, kPrefix.size());
    for (const char c : field.name) {
      // An underscore would let X_Forwarded_For pose as X-Forwarded-For.
      if (c == '_') return params_.resize(size_before);
      *name++ = kParamBytes[static_cast<uint8_t>(c)];
    }
  }

  const Rules& rules_;
  Request& request_;
  ConnectionTerms& terms_;
  std::string& params_;
  std::string_view method_, target_, version_, upgrade_;
  size_t target_end_ = 0;
  std::optional<std::string_view> host_, authority_;
  std::optional<uint64_t> length_;
  bool asks_close_ = false;
  bool asks_keep_alive_ = false;
  bool asks_upgrade_ = false;
  bool has_upgrade_ = false;
  bool expects_other_ = false;
};

}  // namespace

HeadScanner::Result HeadScanner::Scan(std::string_view input) {
  // Another protocol, such as FastCGI or TLS, may never send the empty line that ends a head.
  if (!MayBeginWithMethod(input)) return Result::kMalformed;
  while (!is_whole_) {
    const size_t end = input.find('\n', scanned_);
    if (end == std::string_view::npos) {
      scanned_ = input.size();
      return Result::kPartial;
    }
    if (input[end - 1] != '\r') return Result::kMalformed;
    is_whole_ = lines_++ > 0 && input[end - 2] == '\n';
    scanned_ = end + 1;
  }
  return Result::kWhole;
}

ConnectionParams::ConnectionParams(const Endpoints& endpoints)
    : local_address(endpoints.local.address) {
  AppendParam(block, "GATEWAY_INTERFACE", "CGI/1.1");
  AppendParam(block, "SERVER_SOFTWARE", "bladefcgi");
  AppendParam(block, "REQUEST_SCHEME", "http");
  AppendEndpoints(block, endpoints);
}

// The compiler would otherwise leave the work for each field out of line, at 1% of a small request.
[[gnu::flatten]] std::optional<Violation> ParseHead(std::string_view head,
                                                    const ConnectionParams& connection,
                                                    const Rules& rules, Request& request,
                                                    ConnectionTerms& terms) {
  request.params.reserve(head.size() + connection.block.size() + kRoomForParams);
  if (rules.raw_headers) request.raw_headers.reserve(head.size());
  HeadParser parser(rules, request, terms);
  if (const auto violation = parser.ReadRequestLine(TakeLine(head))) return violation;
  for (Field field; head != kLineEnd; head.remove_prefix(kLineEnd.size())) {
    if (!TakeField(head, field) || !head.starts_with(kLineEnd) || !parser.ReadField(field)) {
      return Violation::kBadHttp;
    }
    if (rules.raw_headers) AppendParam(request.raw_headers, field.name, field.value);
  }
  return parser.Finish(connection);
}

}  // namespace blade::protocol::http1
