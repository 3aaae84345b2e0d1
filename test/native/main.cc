#include <cstdio>

#include "check.h"

// Runs every test, or those whose name contains the first argument.
int main(int argc, char** argv) {
  int ran = 0;
  int failed = 0;
  for (const check::Test& test : check::Tests()) {
    if (argc > 1 && std::string_view(test.name).find(argv[1]) == std::string_view::npos) continue;
    ++ran;
    std::string failure;
    try {
      test.run();
    } catch (const check::Failure& error) {
      failure = error.message;
    } catch (const std::exception& error) {
      failure = std::string("threw: ") + error.what();
    }
    if (failure.empty()) {
      std::printf("ok %s\n", test.name);
    } else {
      ++failed;
      std::printf("FAILED %s\n  %s\n", test.name, failure.c_str());
    }
    // Tests fork, and a child would print the buffer again.
    std::fflush(stdout);
  }
  std::printf("%d of %d passed\n", ran - failed, ran);
  return ran > 0 && failed == 0 ? 0 : 1;
}
