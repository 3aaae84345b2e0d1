#include "binding/transport/config.h"

#include <algorithm>

#include "base/clock.h"
#include "binding/loop.h"
#include "binding/values.h"
#include "protocol/fastcgi/session.h"

namespace blade::binding {

transport::Server::Config ServerConfigOf(Napi::Object options) {
  const auto limits = options.Get("limits").As<Napi::Object>();
  const auto limit = [&](const char* name) {
    return static_cast<uint64_t>(limits.Get(name).As<Napi::Number>().Int64Value());
  };
  transport::Server::Config config;
  config.create_session = protocol::fastcgi::Session::Create;
  config.rules = {.max_body = limit("maxBody"),
                  .max_params = limit("maxParams"),
                  .max_param_count = limit("maxParamCount"),
                  .max_multiplexed = limit("maxMultiplexed"),
                  .max_connections = limit("maxConnections"),
                  .concurrency = limit("concurrency"),
                  .authorizer = options.Get("authorizer").ToBoolean(),
                  .filter = options.Get("filter").ToBoolean()};
  config.max_buffered = limit("maxBuffered");
  config.timeouts.read = limit("readTimeout") * kMillisecond;
  config.timeouts.write = limit("writeTimeout") * kMillisecond;
  config.timeouts.queue = limit("queueTimeout") * kMillisecond;
  config.rules.retry_after = std::max<uint64_t>(1, (config.timeouts.queue + kSecond - 1) / kSecond);
  config.show_query = options.Get("showQuery").ToBoolean();
  config.workers_per_core = Uint32Of(options.Get("workersPerCore"));
  config.slot = Uint32Of(options.Get("slot"));

  config.intake.listener_fds = IntsOf(options.Get("listenerFds"));
  if (options.Get("handover").IsObject()) {
    config.intake.handover = HandoverOf(options.Get("handover"));
  }
  const auto networks = options.Get("allowFrom").As<Napi::Array>();
  for (uint32_t i = 0; i < networks.Length(); ++i) {
    const auto network = networks.Get(i).As<Napi::Object>();
    config.intake.filter.Allow(StringOf(network["address"]), Uint32Of(network["prefix"]));
  }
  return config;
}

}  // namespace blade::binding
