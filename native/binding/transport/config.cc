#include "binding/transport/config.h"

#include <algorithm>

#include "base/clock.h"
#include "binding/loop.h"
#include "binding/values.h"
#include "protocol/fastcgi/session.h"
#include "protocol/http1/session.h"

namespace blade::binding {
namespace {

transport::AddressFilter FilterOf(Napi::Value list) {
  const auto networks = list.As<Napi::Array>();
  transport::AddressFilter filter;
  for (uint32_t i = 0; i < networks.Length(); ++i) {
    const auto network = networks.Get(i).As<Napi::Object>();
    filter.Allow(StringOf(network["address"]), Uint32Of(network["prefix"]));
  }
  return filter;
}

void ReadSticky(Napi::Object sticky, transport::Server::Config& config) {
  using By = transport::StickyRule::By;
  config.sticky = {.by = StringOf(sticky["by"]) == "ip" ? By::kAddress : By::kCookie,
                   .own_seat = Uint32Of(sticky["seat"]),
                   .proxies = FilterOf(sticky["proxies"])};
  for (const int fd : IntsOf(sticky["inboxes"])) config.inboxes.push_back({.send_fd = fd});
  if (config.inboxes.size() != transport::StickyRule::kMostSeats) {
    throw std::invalid_argument("each seat needs an inbox");
  }
  config.intake.inbox = transport::Handover{.receive_fd = FdOf(sticky["ownInbox"])};
}

}  // namespace

transport::Server::Config ServerConfigOf(Napi::Object options) {
  const auto limits = options.Get("limits").As<Napi::Object>();
  const auto limit = [&](const char* name) { return ArgumentAs<uint64_t>(limits.Get(name)); };
  transport::Server::Config config;
  config.create_session = {protocol::fastcgi::Session::Create, protocol::http1::Session::Create};
  config.rules = {.max_body = limit("maxBody"),
                  .max_params = limit("maxParams"),
                  .max_param_count = limit("maxParamCount"),
                  .max_multiplexed = limit("maxMultiplexed"),
                  .max_connections = limit("maxConnections"),
                  .concurrency = limit("concurrency"),
                  .authorizer = options.Get("authorizer").ToBoolean(),
                  .filter = options.Get("filter").ToBoolean(),
                  .raw_headers = options.Get("rawHeaders").ToBoolean()};
  config.max_buffered = limit("maxBuffered");
  config.timeouts.read = limit("readTimeout") * kMillisecond;
  config.timeouts.write = limit("writeTimeout") * kMillisecond;
  config.timeouts.queue = limit("queueTimeout") * kMillisecond;
  config.timeouts.idle = limit("keepAliveTimeout") * kMillisecond;
  config.timeouts.stall = ArgumentAs<uint64_t>(options.Get("stallTimeout")) * kMillisecond;
  config.timeouts.stop = ArgumentAs<uint64_t>(options.Get("stopTimeout")) * kMillisecond;
  config.rules.retry_after = std::max<uint64_t>(1, (config.timeouts.queue + kSecond - 1) / kSecond);
  config.show_query = options.Get("showQuery").ToBoolean();
  config.workers_per_core = Uint32Of(options.Get("workersPerCore"));
  config.slot = Uint32Of(options.Get("slot"));

  for (const int fd : IntsOf(options.Get("listenerFds"))) {
    config.intake.listeners.push_back(
        {fd, protocol::Protocol::kFastCgi, FilterOf(options.Get("allowFrom"))});
  }
  for (const int fd : IntsOf(options.Get("httpFds"))) {
    config.intake.listeners.push_back({fd, protocol::Protocol::kHttp});
  }
  if (options.Get("handover").IsObject()) {
    config.intake.handover = HandoverOf(options.Get("handover"));
  }
  if (options.Get("sticky").IsObject())
    ReadSticky(options.Get("sticky").As<Napi::Object>(), config);
  return config;
}

}  // namespace blade::binding
