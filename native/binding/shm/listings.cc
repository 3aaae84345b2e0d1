#include "binding/exports.h"
#include "binding/shm/segment.h"
#include "shm/app_metrics.h"
#include "shm/named_objects.h"
#include "shm/routes.h"
#include "shm/store/cache.h"

namespace blade::binding {
namespace {

Napi::String Text(Napi::Env env, std::string_view text) {
  return Napi::String::New(env, text.data(), text.size());
}

// No real name is this long, but every record of a damaged directory can claim 64 kB.
Napi::String Name(Napi::Env env, std::string_view name) {
  constexpr size_t kLongestName = 2048;
  return Text(env, name.substr(0, kLongestName));
}

Napi::Value ListSemaphores(shm::Segment& segment, Napi::Env env) {
  const auto semaphores = shm::NamedObjects(segment).Semaphores(shm::Permits::kNobody);
  return ArrayOf(env, semaphores, [&](const auto& named) {
    const auto& [name, semaphore] = named;
    return ObjectOf(env, "name", Name(env, name), "available", semaphore.Available(), "waiters",
                    semaphore.Waiters());
  });
}

Napi::Value ListAtomics(shm::Segment& segment, Napi::Env env) {
  return ArrayOf(env, shm::NamedObjects(segment).Atomics(), [&](const auto& named) {
    return ObjectOf(env, "name", Name(env, named.first), "value",
                    Napi::BigInt::New(env, named.second));
  });
}

Napi::Value ListCaches(shm::Segment& segment, Napi::Env env) {
  return ArrayOf(env, shm::Region::List(segment, shm::Region::kCache), [&](const auto& region) {
    const auto figures = shm::Cache::ReadFigures(segment, region);
    Napi::Object object = Napi::Object::New(env);
    object.Set("name", Name(env, region.name));
    object.Set("sizeBytes", region.size);
    object.Set("fill", figures.fill);
    object.Set("hits", figures.hits);
    object.Set("misses", figures.misses);
    object.Set("evictions", figures.evictions);
    return object;
  });
}

Napi::Value ListRoutes(shm::Segment& segment, Napi::Env env) {
  const shm::Routes routes(segment);
  const auto describe = [&](const shm::RouteSnapshot& route) {
    Napi::Object object = Napi::Object::New(env);
    object.Set("route", Name(env, route.name));
    object.Set("requests", route.requests);
    object.Set("errors", route.errors);
    object.Set("nanoseconds", route.nanoseconds);
    object.Set("recentRequests", route.recent_requests);
    object.Set("recentErrors", route.recent_errors);
    object.Set("recentNanoseconds", route.recent_nanoseconds);
    object.Set("p50Nanoseconds", route.p50_nanoseconds);
    object.Set("p99Nanoseconds", route.p99_nanoseconds);
    return object;
  };
  Napi::Object result = Napi::Object::New(env);
  result.Set("windowStart", routes.window_start());
  result.Set("routes", ArrayOf(env, routes.Read(), describe));
  result.Set("sum", describe(routes.Sum()));
  return result;
}

void MarkRoutes(shm::Segment& segment, uint32_t period_ms) {
  shm::Routes routes(segment);
  const uint64_t last =
      std::max(routes.last_mark(), segment.scoreboard().pool.started_epoch_ms.Get());
  // If the clock has been set back, the difference wraps, and the mark is made at once.
  if (shm::EpochMilliseconds() - last >= period_ms) routes.Mark();
}

Napi::Value ListAppMetrics(shm::Segment& segment, Napi::Env env) {
  // lib/shared/metrics.ts writes shapes and labels as JSON.
  const auto parse = env.Global().Get("JSON").As<Napi::Object>().Get("parse").As<Napi::Function>();

  const auto describe_series = [&](const shm::SeriesSnapshot& series) {
    Napi::Object object = Napi::Object::New(env);
    object.Set("labels", parse({Text(env, series.labels)}));
    if (!series.counts.empty()) object.Set("counts", ArrayOf(env, series.counts));
    object.Set(series.counts.empty() ? "value" : "sum", series.sum);
    return object;
  };
  return ArrayOf(env, shm::AppMetrics(segment).Read(), [&](const shm::MetricSnapshot& metric) {
    auto object = parse({Text(env, metric.shape)}).As<Napi::Object>();
    object.Set("name", Text(env, metric.name));
    object.Set("help", Text(env, metric.help));
    object.Set("series", ArrayOf(env, metric.series, describe_series));
    return object;
  });
}

}  // namespace

void AddListings(Napi::Object object, const std::shared_ptr<shm::Segment>& segment) {
  const auto add = [&](const char* name, auto list) {
    Export(object, name, [=](Napi::Env env) { return list(*segment, env); });
  };
  add("semaphores", ListSemaphores);
  add("atomics", ListAtomics);
  add("caches", ListCaches);
  add("routes", ListRoutes);
  add("appMetrics", ListAppMetrics);
  Export(object, "markRoutes", [=](uint32_t period_ms) { MarkRoutes(*segment, period_ms); });
}

}  // namespace blade::binding
