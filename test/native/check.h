#pragma once

// The whole test framework. A suite's files are linked with main.cc into one program.
//
//   TEST(AddsUp) {
//     CHECK(Sum(1, 2) > 0);
//     CHECK_EQ(Sum(1, 2), 3);
//     CHECK_THROWS(Sum(INT_MAX, 1), "overflow");
//   }

#include <exception>
#include <sstream>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace check {

struct Test {
  const char* name;
  void (*run)();
};

inline std::vector<Test>& Tests() {
  static std::vector<Test> tests;
  return tests;
}

// Not a std::exception, so that the code under test cannot catch it by accident.
struct Failure {
  std::string message;
};

[[noreturn]] inline void Fail(const char* file, int line, const std::string& what) {
  throw Failure{std::string(file) + ":" + std::to_string(line) + ": " + what};
}

template <typename T>
std::string Show(const T& value) {
  std::ostringstream out;
  if constexpr (std::is_enum_v<T>) {
    out << static_cast<long long>(value);
  } else if constexpr (std::is_arithmetic_v<T>) {
    out << +value;
  } else if constexpr (requires { out << value; }) {
    out << value;
  } else {
    out << "(not printable)";
  }
  return out.str().substr(0, 400);
}

template <typename T>
concept Number = std::is_integral_v<T> && !std::is_same_v<T, bool> && !std::is_same_v<T, char>;

template <typename A, typename B>
void Equal(const A& actual, const B& expected, const char* text, const char* file, int line) {
  if constexpr (Number<A> && Number<B>) {
    if (std::cmp_equal(actual, expected)) return;
  } else {
    if (actual == expected) return;
  }
  Fail(file, line, std::string(text) + " is " + Show(actual) + ", not " + Show(expected));
}

template <typename Body>
void Throws(const Body& body, std::string_view part, const char* file, int line) {
  try {
    body();
  } catch (const std::exception& error) {
    if (std::string_view(error.what()).find(part) != std::string_view::npos) return;
    Fail(file, line, std::string("threw another error: ") + error.what());
  }
  Fail(file, line, "did not throw");
}

}  // namespace check

#define TEST(name)                                                 \
  static void Test##name();                                        \
  [[maybe_unused]] static const auto& kRegistered##name =          \
      check::Tests().emplace_back(check::Test{#name, Test##name}); \
  static void Test##name()

#define CHECK(...) \
  ((__VA_ARGS__) ? void() : check::Fail(__FILE__, __LINE__, "not so: " #__VA_ARGS__))
#define CHECK_EQ(actual, ...) check::Equal((actual), (__VA_ARGS__), #actual, __FILE__, __LINE__)
#define CHECK_THROWS(expression, part) \
  check::Throws([&] { (void)(expression); }, (part), __FILE__, __LINE__)
